"""The modules that released programs and pickles name, and where each is now."""

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from importlib.util import find_spec
from types import ModuleType

# Within the package. The longest entry that a name begins with applies.
_MOVED = {
    "errors": "core.errors",
    "model": "core.model",
    "version": "core.version",
    "pricing": "products",
    "pricing.analytic": "products.european.price",
    "pricing.calibration": "calibration",
    "pricing.greeks": "products.european.greeks",
    "pricing.market": "chains",
    "pricing.options": "core.options",
    "pricing.outcome": "core.outcome",
    "pricing.products": "products",
    "pricing.products.terms": "products.results",
    "pricing.risk": "products.european.risk",
    "pricing.simulation": "engines.simulation",
    "pricing.simulation.monte_carlo": "products.european.monte_carlo",
    "pricing.vols": "products.european.vols",
}
_PREFIX = f"{__package__}."


class _Finder:
    """Imports a module under its old name, and loads nothing until one is asked for."""

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        if not name.startswith(_PREFIX):
            return None
        old = max((old for old in _MOVED if f"{name}.".startswith(f"{_PREFIX}{old}.")), key=len, default=None)
        new = old and name.replace(_PREFIX + old, _PREFIX + _MOVED[old], 1)
        if not new or not (found := find_spec(new)):
            return None
        is_package = found.submodule_search_locations is not None
        return ModuleSpec(name, self, loader_state=new, is_package=is_package)  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        spec: ModuleSpec = vars(module)["__spec__"]
        # An old package stays an empty one, so that importing its modules binds no names in the new.
        if spec.submodule_search_locations is None:
            sys.modules[spec.name] = import_module(spec.loader_state)


def keep_old_names() -> None:
    """Called once, as the package is imported."""
    sys.meta_path.insert(0, _Finder())
