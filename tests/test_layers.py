"""The layout that docs/architecture.md describes."""

import ast
import inspect
import re
from pathlib import Path

import numpy as np
import pytest

import heston_xl as hx
from heston_xl.core import leverage
from heston_xl.portfolio.book import Book, evaluate_book
from heston_xl.portfolio.market import Market
from heston_xl.products.ageing import Trade
from heston_xl.products.registry import Product
from heston_xl.sheet import FUNCTIONS
from heston_xl.sheet.cells import Block

PACKAGE = Path(hx.__file__).parent
LAYERS = [
    "core",
    "kernels",
    "engines",
    "products",
    "calibration",
    "chains",
    "portfolio",
    "sheet",
    "hosts",
    "demo",
    "udfs",
    "cli",
]
TWINS = {"TS": "price_ts", "MC": "monte_carlo", "VOL": "implied_vol", "MODEL": "Model"}
WITHOUT_A_TWIN = {"HESTON_TS_MODEL", "HESTON_WHY", "HESTON_INFO"}


def imported_layers(path):
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.ImportFrom) and node.module:
            names = [f"{node.module}.{alias.name}" for alias in node.names]
        else:
            names = [alias.name for alias in node.names] if isinstance(node, ast.Import) else []
        yield from (name.split(".")[1] for name in names if name.startswith("heston_xl."))


@pytest.mark.parametrize("layer", LAYERS)
def test_imports_point_down(layer):
    assert {path.name for path in PACKAGE.glob("*/") if (path / "__init__.py").exists()} == {*LAYERS} - {"udfs"}
    allowed = set(LAYERS[: LAYERS.index(layer) + 1])
    files = [*(PACKAGE / layer).rglob("*.py")] or [PACKAGE / f"{layer}.py"]
    assert {str(path): above for path in files if (above := set(imported_layers(path)) - allowed)} == {}


@pytest.mark.parametrize("name", sorted(FUNCTIONS.keys() - WITHOUT_A_TWIN))
def test_a_twin_has_the_same_arguments(name):
    short = name.removeprefix("HESTON_")
    parameters = inspect.signature(getattr(hx, TWINS.get(short, short.lower()))).parameters.values()
    # In a sheet a leverage is three more columns beside the model's table, and no argument.
    parameters = [parameter for parameter in parameters if parameter.name not in leverage.NAMES]
    positional = [parameter.name for parameter in parameters if parameter.kind != parameter.KEYWORD_ONLY]
    declared = [argument.name.replace("lambda", "lam") for argument in FUNCTIONS[name].arguments]
    first = declared.index("show") if "show" in declared else len(declared)
    assert positional == declared[:first]
    assert [parameter.name for parameter in parameters if parameter.kind == parameter.KEYWORD_ONLY] == declared[
        first + 1 :
    ]


def test_the_manuals_new_product_and_function_work():
    names = {}
    page = (Path(__file__).parents[1] / "docs" / "architecture.md").read_text("utf-8")
    exec("\n".join(re.findall(r"```python\n(.*?)```", page, re.DOTALL)), names)
    cells = {"spot": 100.0, "rate": "5%", "dividend": 0.01, "expiry": [["3M"], [0.0]], "show": None}
    rows = names["CARRY"].compute({name: Block(name, cell) for name, cell in cells.items()})
    assert rows == [[pytest.approx(0.04)]] * 2

    model, product = hx.Model(0.04, 1.5, 0.04, 0.6, -0.7), Product("STRADDLE", "straddle", sided=False)
    vars(product).update(evaluate=names["evaluate_straddle"], age=names["age_straddle"])
    market = Market(46097.0, 100.0, hx.Curve(1, 0.05), hx.Curve(1, 0.0), model)
    book = Book([1], np.ones(1), [Trade(product, market.now, market.now + 365, strike=90.0)], {}, [""])
    wanted = hx.price(["C", "P"], 90, 100, 0.05, 0, 1, model).sum()
    assert evaluate_book(book, market, ["value"])["value"].values == pytest.approx([wanted])
