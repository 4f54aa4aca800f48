"""Typed payoffs, and the paths behind them."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING

from heston_xl.core import limits
from heston_xl.core.errors import HestonError, Ifail
from heston_xl.products.registry import DATES_HELP, GREEKS, PAYOFF
from heston_xl.sheet.cells import Block, Rows, is_blank
from heston_xl.sheet.dates import read_dates
from heston_xl.sheet.declaration import SHOW, TODAY, Argument, Function, per_option
from heston_xl.sheet.functions.arguments import (
    MARKET,
    MODEL,
    SOME_MARKET,
    SOME_MODEL,
    optional,
    optional_not_zero,
)
from heston_xl.sheet.functions.products import evaluator
from heston_xl.sheet.functions.simulation import CONFIDENCE, GENERATOR, OUTPUTS, PATHS, SEED, STEPS, read_setting
from heston_xl.sheet.model_table import read_model
from heston_xl.sheet.results import Evaluate, Given, beside
from heston_xl.sheet.show import SPACER, read_show
from heston_xl.sheet.summaries import whole_book

if TYPE_CHECKING:
    from heston_xl.products.payoffs.syntax import Formula

_SETTINGS = ("paths", "steps", "generator", "inc", "confidence", "seed", "method")
_PATH_OUTPUTS = {
    "spots": "The spot, with a row for each path and a column for each date.",
    "variances": "The instantaneous variance, in the same shape: 0.04 is a vol of 20%.",
    "dates": "The dates in years, as one row.",
}
_WITH_A_LEVERAGE = [
    ["v0", "kappa", "theta", "xi", "rho", "local_until", "local_spot", "leverage"],
    [0.04, 1.5, 0.04, 0.6, -0.7, 1.0, 100.0, 1.0],
]


def _formula(block: Block) -> "Formula":
    from heston_xl.products.payoffs.syntax import read_formula

    cells = block.filled(Ifail.PAYOFF)
    if len(cells) > 1:
        raise HestonError(Ifail.PAYOFF, f"payoff has {len(cells)} values, must be one text")
    return read_formula(cells[0] if cells else "")


def _payoff(given: Given, outputs: Sequence[str]) -> Evaluate:
    from heston_xl.products.payoffs.payoff import payoff_settings

    model = read_model(given["model"])
    settings = payoff_settings(**{name: read_setting(given[name]) for name in _SETTINGS})
    terms = read_dates(given["dates"]), _formula(given["payoff"]), settings, limits.MAX_SHEET_PATH_STEPS
    return evaluator(PAYOFF, model, terms, outputs)


def _with_a_strike(given: Given) -> Given:
    """A payoff that has no use for a strike needs none."""
    if all(is_blank(cell) or cell == 0 for cell in given["strikes"].cells):
        with suppress(HestonError):
            if _formula(given["payoff"]).reads("strike"):
                return given
        return {**given, "strikes": Block("strikes", 1.0)}
    return given


def _paths(given: Given) -> Rows:
    from heston_xl.products.payoffs.paths import MARKET_TERMS, evaluate_paths, path_settings

    show = read_show(given["show"], tuple(_PATH_OUTPUTS))
    outputs = show.outputs or ("spots",)
    market, model = whole_book(given, MARKET_TERMS), read_model(given["model"])
    settings = path_settings(*(read_setting(given[name]) for name in ("paths", "seed", "generator")))
    limits.require_within("paths", settings.paths, limits.MAX_RESULTS)
    most = limits.MAX_CELLS // max(sum(output in _PATH_OUTPUTS for output in outputs), 1)
    found = evaluate_paths(market, model, read_dates(given["dates"]), settings, most, limits.MAX_SHEET_PATH_STEPS)
    arrays = {"spots": found.spots, "variances": found.variances, "dates": found.dates[None]}
    others: dict[str, Rows] = {"ifail": [[0.0]], "message": [[""]], SPACER: [[""]]}
    tables: list[Rows] = [arrays[output].tolist() if output in arrays else others[output] for output in outputs]
    return beside(tables, outputs if show.everything else None)


_PAYOFF = per_option(
    "HESTON_PAYOFF",
    "Simulates the price and delta of any payoff, typed as a formula about one path.",
    (
        Argument(
            "payoff",
            'Text such as "MAX(AVERAGE(spots)-strike,0)". Names: spots returns variances dates initial final strike.',
            verbatim=True,
        ),
        Argument("strikes", "One strike or a range. Blank if the payoff has no strike."),
        *MARKET,
        MODEL,
        optional_not_zero("dates", f"{DATES_HELP} Default: the expiry."),
        PATHS,
        STEPS,
        GENERATOR,
        optional_not_zero("inc", "Relative spot bump for delta. Default 0.01, or less if a date is near."),
        CONFIDENCE,
        SEED,
        optional_not_zero("method", "RM (default: Robbins-Monro importance sampling) or PLAIN."),
    ),
    PAYOFF.rules,
    _payoff,
    {**OUTPUTS, **GREEKS},
    shown=8,
    added=tuple(GREEKS),
    warm_up=[("AND(spots<110)*MAX(AVERAGE(spots)-strike,0)", 100.0, *SOME_MARKET, SOME_MODEL, "3M", 8192.0)],
)

DECLARED = (
    replace(_PAYOFF, compute=lambda given: _PAYOFF.compute(_with_a_strike(given))),
    Function(
        "HESTON_PATHS",
        "Simulates paths of the spot and its variance: a row for each path, and a column for each date.",
        (
            *MARKET,
            MODEL,
            Argument("dates", DATES_HELP, zero_is_blank=True),
            optional("paths", "Number of paths. Default 100."),
            SEED,
            GENERATOR,
            SHOW,
            TODAY,
        ),
        _paths,
        _PATH_OUTPUTS,
        warm_up=[(*SOME_MARKET, model, "3M") for model in (SOME_MODEL, _WITH_A_LEVERAGE)],
    ),
)
