"""Cells in, cells out. Every host goes through `call`, and learns what there is to call from `FUNCTIONS`."""

from heston_xl.sheet.cells import CellError
from heston_xl.sheet.entry_point import call
from heston_xl.sheet.functions import FUNCTIONS

__all__ = ["FUNCTIONS", "CellError", "call"]
