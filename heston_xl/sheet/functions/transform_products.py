"""Products that a transform prices, and Asians."""

from collections.abc import Sequence
from functools import partial

from heston_xl.core import limits
from heston_xl.core.options import SPOT_TERMS
from heston_xl.products.terms import FIXINGS, START
from heston_xl.sheet.cells import Block, is_blank
from heston_xl.sheet.dates import read_dates
from heston_xl.sheet.declaration import Argument, per_option
from heston_xl.sheet.functions.arguments import (
    CALL_PUT,
    DATES_HELP,
    MARKET,
    MODEL,
    OPTION,
    SOME_MARKET,
    SOME_MODEL,
    SOME_OPTIONS,
    optional_not_zero,
)
from heston_xl.sheet.functions.product_terms import VALUED, one_word
from heston_xl.sheet.intervals import line_of
from heston_xl.sheet.memo import shared
from heston_xl.sheet.model_table import read_model
from heston_xl.sheet.numbers import checked_number
from heston_xl.sheet.results import Evaluate, Given


def _fixings(block: Block) -> tuple[float, ...]:
    """A row or a column, which a label may lead. Blanks are dates that are not yet fixed."""
    limits.require_within("the number of fixings", sum(not is_blank(cell) for cell in block.cells), limits.MAX_DATES)
    cells = [(index, cell) for index, cell in enumerate(line_of(block)) if not is_blank(cell)]
    return tuple(checked_number(cell, FIXINGS, () if block.single else (index,)) for index, cell in cells)


def _asian(given: Given, outputs: Sequence[str]) -> Evaluate:
    from heston_xl.products.asian import AVERAGES, evaluate_asian

    model, schedule = read_model(given["model"]), read_dates(given["dates"])
    average, fixings = one_word(given["average"], AVERAGES), _fixings(given["fixings"])
    return lambda options: shared(evaluate_asian, options, model, schedule, average, fixings)


def _digital(given: Given, outputs: Sequence[str]) -> Evaluate:
    from heston_xl.products.digital import PAYS, evaluate_digital

    return partial(evaluate_digital, model=read_model(given["model"]), pays=one_word(given["pays"], PAYS))


def _forward_start(given: Given, outputs: Sequence[str]) -> Evaluate:
    from heston_xl.products.forward_start import PAYS, evaluate_forward_start

    model, pays = read_model(given["model"]), one_word(given["pays"], PAYS)
    return partial(evaluate_forward_start, model=model, pays=pays, with_vol="vol" in outputs)


def _variance(given: Given, outputs: Sequence[str]) -> Evaluate:
    from heston_xl.products.variance import evaluate_variance

    return partial(evaluate_variance, model=read_model(given["model"]), schedule=read_dates(given["dates"]))


DECLARED = (
    per_option(
        "HESTON_ASIAN",
        "Prices options with a fixed strike on the average of the spot.",
        (
            *OPTION,
            MODEL,
            Argument("dates", f"The fixing dates. {DATES_HELP}"),
            optional_not_zero("average", "ARITHMETIC (default) or GEOMETRIC."),
            optional_not_zero("fixings", "The values that are already fixed, today's among them."),
        ),
        SPOT_TERMS,
        _asian,
        VALUED,
        warm_up=[(*SOME_OPTIONS, SOME_MODEL, "6M", "GEOMETRIC")],
    ),
    per_option(
        "HESTON_DIGITAL",
        "Prices options that pay cash or the asset if they end in the money.",
        (*OPTION, MODEL, optional_not_zero("pays", "CASH (default) pays 1. ASSET pays the spot at expiry.")),
        SPOT_TERMS,
        _digital,
        {**VALUED, "density": "The risk-neutral density of the spot at expiry, at the strike. Not discounted."},
        warm_up=[(*SOME_OPTIONS, SOME_MODEL)],
    ),
    per_option(
        "HESTON_FORWARD_START",
        "Prices options whose strike is set on a later date, as a share of the spot then.",
        (
            CALL_PUT,
            Argument("strikes", "One strike or a range, as shares of the spot at start: 1 is at the money."),
            *MARKET,
            MODEL,
            Argument("start", "When the strike is set: years from today, or a tenor such as 6M."),
            optional_not_zero("pays", "SHARES (default) pays on one share. RETURN pays on the return since start."),
        ),
        (*SPOT_TERMS, START),
        _forward_start,
        {**VALUED, "vol": "The forward Black volatility, from start to expiry."},
        warm_up=[("C", 1.0, *SOME_MARKET, SOME_MODEL, 0.5, None, "vol")],
    ),
    per_option(
        "HESTON_VARIANCE",
        "Gives the fair strikes of variance and volatility swaps.",
        (*MARKET, MODEL, optional_not_zero("dates", f"When returns are sampled. Default: continuously. {DATES_HELP}")),
        SPOT_TERMS[1:],
        _variance,
        {
            "variance": "The expected annual variance: with dates, Σ(log return)² / expiry.",
            "volatility": "The expected square root of the annual variance, always sampled continuously.",
        },
        shown=2,
        warm_up=[(*SOME_MARKET, SOME_MODEL)],
    ),
)
