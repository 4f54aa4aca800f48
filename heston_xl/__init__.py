"""Heston option pricing, for Python and for spreadsheets."""

import lazy_loader

from heston_xl.core import errors as errors
from heston_xl.core import model as model
from heston_xl.core import version as version
from heston_xl.core.version import __version__ as __version__
from heston_xl.moved import keep_old_names

# Each name in __init__.pyi is loaded on first use, so that a price does not wait for the code of a calibration.
__getattr__, __dir__, _exported = lazy_loader.attach_stub(__name__, __file__)
__all__ = [name for name in _exported if name != "sheet"]

keep_old_names()
