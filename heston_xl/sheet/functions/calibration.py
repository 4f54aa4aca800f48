"""Fitting a model to quotes."""

from heston_xl.core import leverage, names, rules
from heston_xl.core.errors import HestonError, Ifail
from heston_xl.core.model import Model
from heston_xl.core.options import SPOT_TERMS
from heston_xl.sheet.cells import Block
from heston_xl.sheet.declaration import TODAY, Argument, summary
from heston_xl.sheet.functions.arguments import MARKET, MODEL_COLUMNS, STRIKES, optional, optional_not_zero
from heston_xl.sheet.intervals import line_of, numbers_of, read_arrays
from heston_xl.sheet.memo import shared
from heston_xl.sheet.model_table import columns_of, read_model
from heston_xl.sheet.numbers import is_words
from heston_xl.sheet.quote_table import as_cell, as_cells, read_quote_table
from heston_xl.sheet.results import Given
from heston_xl.sheet.summaries import Summary, whole_book


def _calibration(given: Given) -> Summary:
    from heston_xl.calibration.calibrate import evaluate_calibration

    if given["vols"].empty():
        raise HestonError(Ifail.QUOTE, "too few quotes: vols is blank")
    if given["weights"].empty():
        given = {**given, "weights": Block("weights", 1.0)}
    quotes = whole_book(given, (*SPOT_TERMS, rules.VOLS, rules.WEIGHTS))
    fit, warning = shared(evaluate_calibration, quotes, _lengths(given["ts"]), *_start_and_fixed(given))
    figures = {name: float(getattr(fit, name)) for name in ("rmse", "max_error", "iterations", "converged")}
    return Summary(columns_of(fit.model, fit.model.parameters), figures, warning)


def _fit(given: Given) -> Summary:
    from heston_xl.calibration.market_fit import evaluate_fit

    quotes, words = read_quote_table(given["quotes"]), given["ts"].filled(Ifail.TS)
    ts = str(words[0]) if len(words) == 1 and is_words(words[0]) else _lengths(given["ts"])
    fit, warning = shared(
        evaluate_fit, quotes, ts, *_start_and_fixed(given), _jumps(given["jumps"]), _events(given["events"])
    )
    figures = {name: as_cell(getattr(fit, name)) for name in ("rmse", "max_error", "inside", "converged", "feller")}
    tables = {"expiries": as_cells(fit.expiries), "quotes": as_cells(fit.quotes)}
    return Summary(
        columns_of(fit.model, fit.model.parameters), figures, warning, tables, added={"moves": [*fit.moves] or [""]}
    )


def _local_fit(given: Given) -> Summary:
    from heston_xl.calibration.local_fit import evaluate_local_fit

    quotes, cells = read_quote_table(given["quotes"]), line_of(given["mixing"])
    if len(cells) > 1:
        raise HestonError(Ifail.SHAPES, f"mixing has {len(cells)} values, must be one")
    (mixing,) = numbers_of(cells or [1.0], leverage.MIXING, False)
    fit, warning = shared(
        evaluate_local_fit, quotes, mixing, None if given["model"].empty() else read_model(given["model"])
    )
    figures = {name: as_cell(getattr(fit, name)) for name in ("rmse", "max_error", "inside")}
    tables = {"expiries": as_cells(fit.expiries), "quotes": as_cells(fit.quotes)}
    return Summary(columns_of(fit.model, fit.model.parameters), figures, warning, tables)


def _lengths(ts: Block) -> tuple[float, ...] | None:
    return None if ts.empty() else tuple(read_arrays([ts], [rules.TS])[0])


def _jumps(jumps: Block) -> bool:
    cell = jumps.only(Ifail.JUMPS)
    word = names.squeezed(cell) if isinstance(cell, str) else cell
    if word not in (None, 0, 1, "false", "true"):
        raise HestonError(Ifail.JUMPS, f"jumps = {rules.shown(cell)}, must be TRUE or FALSE", malformed=True)
    return word in (1, "true")


def _events(events: Block) -> tuple[float, ...]:
    cells = events.filled(Ifail.EXPIRY)
    # A label may stand first. Words with digits may be a date.
    if len(cells) > 1 and is_words(cells[0]) and not any(map(str.isdigit, cells[0])):
        cells = cells[1:]
    return tuple(numbers_of(cells, rules.EVENTS, len(cells) > 1))


def _start_and_fixed(given: Given) -> tuple[Model | None, tuple[str, ...]]:
    start = None if given["start"].empty() else read_model(given["start"])
    return start, tuple(map(str, given["fixed"].filled(Ifail.UNKNOWN_NAME)))


_START = optional_not_zero("start", "A model table to start from. The result takes its form, and has jumps if it does.")
_FIXED = optional_not_zero("fixed", 'Parameters to hold at their starting values, such as "kappa, rho".')
_ERRORS = {
    "model": "The fitted model table.",
    "rmse": "Root mean square of the vol errors, unweighted: 0.01 is one point.",
    "max_error": "The largest vol error in size.",
}
_CONVERGED = "1 if it converged, otherwise 0."
_INSIDE = {"inside": "The share of model prices within bid and ask. Blank if no quote has both."}
_TABLES = {
    "expiries": "A table of the errors by expiry.",
    "quotes": "The quote table, with model_vol and model_price added.",
}
_QUOTES = Argument("quotes", "From HESTON_QUOTES, or any table with the columns expiry, strike, forward and vol.")
_SOME_SMILE = [(80.0, 0.25), (90.0, 0.22), (100.0, 0.2), (110.0, 0.19), (120.0, 0.19)]
_SOME_QUOTES = [["expiry", "strike", "forward", "vol"], *([1.0, strike, 100.0, vol] for strike, vol in _SOME_SMILE)]

DECLARED = (
    summary(
        "HESTON_CALIBRATE",
        "Fits a model table to implied volatilities, given as columns or as a grid of strikes by expiries.",
        (
            STRIKES,
            *MARKET,
            Argument("vols", "Market implied volatilities: 0.2 for 20%. Blank, 0, - and #N/A quotes are left out."),
            optional_not_zero("ts", "Lengths of the intervals of a piecewise fit. Default: those of start, or flat."),
            optional_not_zero("weights", "Weight of each quote's squared error. Default 1."),
            _START,
            _FIXED,
        ),
        _calibration,
        {**_ERRORS, "iterations": "How many iterations the fit took.", "converged": _CONVERGED},
        MODEL_COLUMNS,
        later=(TODAY,),
    ),
    summary(
        "HESTON_FIT",
        "Fits a model table to a quote table, weighting by the spread and discounting outliers.",
        (
            _QUOTES,
            optional_not_zero("ts", "AUTO (default) for a few intervals, FLAT, EACH for one an expiry, or lengths."),
            _START,
            _FIXED,
        ),
        _fit,
        {
            **_ERRORS,
            **_INSIDE,
            "converged": _CONVERGED,
            "feller": "The least 2 kappa theta / xi^2. Below 1, the variance can reach zero.",
            **_TABLES,
            "moves": "Each event's implied move: the standard deviation of that day's return. 0.1 is 10%.",
        },
        MODEL_COLUMNS,
        warm_up=[(_SOME_QUOTES,)],
        later=(
            TODAY,
            optional_not_zero("jumps", "TRUE to fit one set of jump parameters as well. A start's are always fitted."),
            optional_not_zero(
                "events",
                "Times of known news, such as earnings: each starts a day with its own vol. A date is its close.",
            ),
        ),
    ),
    summary(
        "HESTON_LOCAL_FIT",
        "Fits a local volatility on top of a Heston model, so that it reprices a quote table.",
        (
            _QUOTES,
            optional("mixing", "Multiplies the vol of vol: from 0, which is pure local volatility, to 1 (default)."),
            optional_not_zero("model", "The Heston model beneath. Default: HESTON_FIT's."),
        ),
        _local_fit,
        {**_ERRORS, "model": "The model table, with local_until, local_spot and leverage.", **_INSIDE, **_TABLES},
        (*MODEL_COLUMNS, *leverage.NAMES),
        warm_up=[(_SOME_QUOTES,)],
        later=(TODAY,),
    ),
)
