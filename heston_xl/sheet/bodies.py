"""What each worksheet function does with its arguments. The kernels are imported when first needed."""

import platform
from collections.abc import Callable, Sequence
from functools import cache, partial
from importlib import import_module
from typing import Any

from heston_xl import limits, rules
from heston_xl.errors import HestonError, Ifail
from heston_xl.model import Model
from heston_xl.pricing.options import SPOT_TERMS, Options
from heston_xl.pricing.outcome import Outcome, gravest
from heston_xl.pricing.simulation.settings import NUMBERS, Settings, read_settings
from heston_xl.sheet.cells import Block, Cell, CellError, InputError, Rows, Warned, is_blank
from heston_xl.sheet.intervals import line_of, one_value, read_arrays
from heston_xl.sheet.memo import shared
from heston_xl.sheet.model_table import columns_of, read_model
from heston_xl.sheet.numbers import as_number
from heston_xl.sheet.results import Given, Prepare, Summary, whole_book
from heston_xl.version import __version__

Evaluate = Callable[[Options], Outcome]

CANNOT_TELL = 'No message is known for this cell here. Give show="message" to the HESTON function behind it.'
_SCALED_ARRAYS = (rules.TS, rules.ALPHA, rules.LAMBDA, rules.CORR, rules.SIGMAT)


@cache
def _pricing(module: str, name: str) -> Any:
    return getattr(import_module(f"heston_xl.pricing.{module}"), name)


def with_model(module: str, name: str) -> Prepare:
    """For a function of heston_xl.pricing that takes options and a model."""
    return lambda given: partial(_pricing(module, name), model=read_model(given["model"]))


def term_structure(given: Given) -> Evaluate:
    ts, alpha, lam, corr, sigmat = read_arrays([given[rule.name] for rule in _SCALED_ARRAYS], _SCALED_ARRAYS)
    model = Model.scaled(ts, alpha, lam, corr, sigmat, one_value(line_of(given["var0"]), rules.VAR0))
    return partial(_pricing("analytic", "evaluate_price"), model=model)


def black_vol(given: Given) -> Evaluate:
    evaluate: Evaluate = _pricing("vols", "evaluate_black_vol")
    return evaluate


def simulation(given: Given) -> Evaluate:
    model = read_model(given["model"])
    settings = read_settings(**{name: _setting(given[name]) for name in Settings._fields})
    evaluate = _pricing("simulation.monte_carlo", "evaluate_monte_carlo")
    return lambda options: shared(evaluate, options, model, settings, limits.MAX_SHEET_PATH_STEPS)


def _setting(block: Block) -> object:
    cells = _filled(block, Ifail.SETTING)
    if len(cells) > 1:
        raise HestonError(Ifail.SETTING, f"{block.name} has {len(cells)} values, must be one", malformed=True)
    if not cells:
        return None
    return as_number(cells[0], NUMBERS[block.name]) if block.name in NUMBERS else cells[0]


def _filled(block: Block, ifail: Ifail) -> list[object]:
    for cell in block.cells:
        if isinstance(cell, CellError):
            raise InputError.of(cell, ifail, block.name)
    return [cell for cell in block.cells if not is_blank(cell)]


def _or_one(given: Given, name: str) -> Given:
    return {**given, name: Block(name, 1.0)} if given[name].single and given[name].empty() else given


def risk(given: Given) -> Summary:
    book = whole_book(_or_one(given, "quantity"), (*SPOT_TERMS, rules.QUANTITY))
    model = read_model(given["model"])
    sensitivities, faults = _pricing("risk", "evaluate_risk")(book, model)
    fault = gravest(faults)
    if fault and fault.ifail != Ifail.INACCURATE:
        raise fault
    return Summary(columns_of(model, sensitivities), {}, fault)


def calibration(given: Given) -> Summary:
    if given["vols"].empty():
        raise HestonError(Ifail.QUOTE, "too few quotes: vols is blank")
    if given["weights"].empty():
        given = {**given, "weights": Block("weights", 1.0)}
    quotes = whole_book(given, (*SPOT_TERMS, rules.VOLS, rules.WEIGHTS))
    ts = None if given["ts"].empty() else tuple(read_arrays([given["ts"]], [rules.TS])[0])
    start = None if given["start"].empty() else read_model(given["start"])
    fixed = tuple(map(str, _filled(given["fixed"], Ifail.UNKNOWN_NAME)))
    fit, warning = shared(_pricing("calibration.calibrate", "evaluate_calibration"), quotes, ts, start, fixed)
    figures = {name: float(getattr(fit, name)) for name in ("rmse", "max_error", "iterations", "converged")}
    return Summary(columns_of(fit.model, fit.model.parameters), figures, warning)


def message_of(cell: object) -> str:
    if isinstance(cell, CellError):
        return cell.message or CANNOT_TELL
    return cell.message if isinstance(cell, Warned) else ""


def explanation(rows: Sequence[Sequence[object]]) -> Rows:
    return [[message_of(cell) for cell in row] for row in rows]


def why(given: Given) -> Rows:
    return explanation(given["cell"].rows())


def info(given: Given) -> Rows:
    from heston_xl.kernels.compile import vector_instructions
    from heston_xl.kernels.threads import thread_count

    facts: dict[str, Cell] = {
        "version": __version__,
        "python": platform.python_version(),
        "threads": float(thread_count()),
        "vector instructions": vector_instructions(),
    }
    return [[label, value] for label, value in facts.items()]
