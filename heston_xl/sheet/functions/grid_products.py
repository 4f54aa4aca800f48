"""Products that depend on the path, by finite differences."""

from collections.abc import Sequence

from heston_xl.core.options import SPOT_TERMS
from heston_xl.products.barrier_terms import BARRIER_TERMS, TOUCH_TERMS
from heston_xl.sheet.cash_dividends import read_cash_table
from heston_xl.sheet.dates import read_dates
from heston_xl.sheet.declaration import per_option
from heston_xl.sheet.functions.arguments import (
    DATES_HELP,
    MARKET,
    MODEL,
    OPTION,
    SOME_MARKET,
    SOME_MODEL,
    SOME_OPTIONS,
    optional,
    optional_not_zero,
)
from heston_xl.sheet.functions.product_terms import VALUED, one_word
from heston_xl.sheet.memo import shared
from heston_xl.sheet.model_table import read_model
from heston_xl.sheet.results import Evaluate, Given

_BARRIERS = (
    optional("lower", "The barrier below the spot. Blank or 0 is none, but one of the two is needed."),
    optional("upper", "The barrier above the spot. Blank or 0 is none."),
)
_WATCHED = optional_not_zero("dates", f"When the barriers are watched. Default: always. {DATES_HELP}")


def _american(given: Given, outputs: Sequence[str]) -> Evaluate:
    from heston_xl.products.american import evaluate_american

    terms = read_model(given["model"]), read_dates(given["dates"]), read_cash_table(given["cash_dividends"])
    return lambda options: shared(evaluate_american, options, *terms)


def _barrier(given: Given, outputs: Sequence[str]) -> Evaluate:
    from heston_xl.products.barrier import KNOCKS, evaluate_barrier

    terms = read_model(given["model"]), one_word(given["knock"], KNOCKS), read_dates(given["dates"])
    return lambda options: shared(evaluate_barrier, options, *terms)


def _touch(given: Given, outputs: Sequence[str]) -> Evaluate:
    from heston_xl.products.touch import PAYS, evaluate_touch

    terms = read_model(given["model"]), one_word(given["pays"], PAYS), read_dates(given["dates"])
    return lambda options: shared(evaluate_touch, options, *terms)


DECLARED = (
    per_option(
        "HESTON_AMERICAN",
        "Prices American options or, with dates, Bermudans.",
        (
            *OPTION,
            MODEL,
            optional_not_zero("dates", f"When it can be exercised, and at expiry. Default: always. {DATES_HELP}"),
            optional_not_zero("cash_dividends", "Two columns: the time of each drop in the spot, and its amount."),
        ),
        SPOT_TERMS,
        _american,
        {**VALUED, "premium": "The price less that of the European option, on the same cash dividends."},
        warm_up=[(*SOME_OPTIONS, SOME_MODEL)],
    ),
    per_option(
        "HESTON_BARRIER",
        "Prices options that knock out or in, at one barrier or two.",
        (
            *OPTION,
            MODEL,
            *_BARRIERS,
            optional_not_zero("knock", "OUT (default) or IN."),
            optional("rebate", "Paid at the hit if it knocks out, or at expiry if it never knocks in. Default 0."),
            _WATCHED,
        ),
        BARRIER_TERMS,
        _barrier,
        VALUED,
        warm_up=[("C", 100.0, *SOME_MARKET, SOME_MODEL, 90.0)],
    ),
    per_option(
        "HESTON_TOUCH",
        "Prices one-touch and no-touch options that pay 1, on one barrier or two.",
        (
            *MARKET,
            MODEL,
            *_BARRIERS,
            optional_not_zero("pays", "HIT (default) pays at the touch, EXPIRY pays then if touched, or NO_TOUCH."),
            _WATCHED,
        ),
        TOUCH_TERMS,
        _touch,
        VALUED,
        warm_up=[(*SOME_MARKET, SOME_MODEL, 90.0)],
    ),
)
