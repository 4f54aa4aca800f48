"""From a market's download to a quote table."""

from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

from heston_xl.core import rules
from heston_xl.core.curve import Curve
from heston_xl.core.errors import HestonError, Ifail
from heston_xl.core.numerals import parse
from heston_xl.core.options import CURVED_TERMS, SPOT_TERMS
from heston_xl.core.rules import Rule
from heston_xl.core.today import as_of, current
from heston_xl.sheet.cash_dividends import read_cash_table
from heston_xl.sheet.cells import Block, Cell, is_blank
from heston_xl.sheet.curves import read_curve
from heston_xl.sheet.declaration import Argument, per_option, summary
from heston_xl.sheet.functions.arguments import CALL_PUT, MARKET, MODEL, optional, optional_not_zero
from heston_xl.sheet.marks import settle_dates
from heston_xl.sheet.model_table import read_model
from heston_xl.sheet.numbers import checked_number
from heston_xl.sheet.quote_table import as_cell, as_cells, download_rows
from heston_xl.sheet.results import Evaluate, Given
from heston_xl.sheet.summaries import Summary

if TYPE_CHECKING:
    from heston_xl.chains.table import Cleaned
    from heston_xl.products.cash_dividends import CashDividends

_COLUMNS = ("expiry", "strike", "call_put", "bid", "ask", "vol", "weight", "forward", "discount")


def _only(cells: list[Any], name: str) -> Any:
    if len(cells) > 1:
        raise HestonError(Ifail.SHAPES, f"{name} has {len(cells)} values, must be one")
    return cells[0] if cells else None


def _cell(block: Block, ifail: Ifail) -> Any:
    return _only(block.filled(ifail), block.name)


def _number(block: Block, rule: Rule) -> float:
    return checked_number(_cell(block, rule.ifail), rule)


def _rate(block: Block, rule: Rule) -> Curve | float:
    if current():
        settle_dates(block)
    return read_curve(block) or _number(block, rule)


def _name_and_price(block: Block) -> Any:
    """One cell is either. Of two, the first is the name, which may then be a number."""
    cells, name = block.filled(rules.SPOT.ifail), None
    first = block.cells[0]
    if not is_blank(first) and (len(block.cells) == 2 or (isinstance(first, str) and parse(first) is None)):
        name = str(cells.pop(0)).removesuffix(".0")
    price = checked_number(_only(cells, block.name), rules.SPOT) if cells else None
    return price if name is None else (name, price)


def _cash(block: Block) -> "CashDividends":
    if current():
        settle_dates(block)
    return read_cash_table(block)


def _columns(block: Block) -> list[list[Any]] | None:
    return block.rows() if block.filled(Ifail.MARKET_TABLE) else None


def _summary(cleaned: "Cleaned") -> Summary:
    from heston_xl.core.dates import for_cell

    result = cleaned.result
    others = {name: as_cells(getattr(result, name)) for name in ("curve", "dropped", "reasons", "reading")}
    # Under "all", an output that is added goes after the message, so that no column moves.
    figures: dict[str, Cell] = {
        "spot": result.spot,
        "ifail": 0.0,
        "message": "",
        "today": as_cell(for_cell(result.today)),
    }
    return Summary(as_cells(result.quotes), figures, cleaned.warning, others)


def _quotes(given: Given) -> Summary:
    from heston_xl.chains.quotes import MIN_DAYS, MIN_DELTA, evaluate_quotes
    from heston_xl.core.dates import read_date

    rows, cell = download_rows(given["chain"]), _cell(given["today"], Ifail.MARKET_TABLE)
    today = None if cell is None else read_date(cell, "today", Ifail.MARKET_TABLE)
    spot = _name_and_price(given["spot"])
    with as_of(today):
        rate, dividend = (None if given[rule.name].empty() else _rate(given[rule.name], rule) for rule in CURVED_TERMS)
    return _summary(
        evaluate_quotes(
            rows,
            today,
            spot,
            rate,
            _cell(given["expiry"], Ifail.MARKET_TABLE),
            _number(given["min_days"], MIN_DAYS),
            _number(given["min_delta"], MIN_DELTA),
            dividend,
            _cell(given["exercise"], Ifail.CONTRACT),
            partial(_cash, given["cash_dividends"]),
            _columns(given["columns"]),
        )
    )


def _strike(given: Given, outputs: Sequence[str]) -> Evaluate:
    from heston_xl.products.european.deltas import DeltaKind
    from heston_xl.products.european.strikes import evaluate_strike

    kind = DeltaKind.read(_cell(given["delta"], Ifail.CONTRACT))
    return partial(evaluate_strike, model=read_model(given["model"]), kind=kind)


def _fx_quotes(given: Given) -> Summary:
    from heston_xl.chains.fx_quotes import evaluate_fx_quotes

    return _summary(
        evaluate_fx_quotes(
            download_rows(given["surface"]),
            _number(given["spot"], rules.SPOT),
            _rate(given["rate"], rules.RATE),
            _rate(given["dividend"], rules.DIVIDEND),
            _cell(given["delta"], Ifail.CONTRACT),
            _cell(given["atm"], Ifail.CONTRACT),
            _cell(given["strangle"], Ifail.CONTRACT),
        )
    )


_OUTPUTS = {
    "quotes": "The quote table, for HESTON_FIT.",
    "curve": "The forward, discount, rate and dividend of each expiry. Any function takes it as rate and dividend.",
    "dropped": "The row number and the reason for each quote that was left out.",
    "spot": "The spot that the curve goes with.",
    "reasons": "What was left out, in short: the count for each reason, and the first few rows.",
    "today": "The valuation date, with any time of day. Blank if the quotes have times to expiry and no date.",
    "reading": "What was taken from where, and which columns were not used.",
}
_DELTA = optional_not_zero("delta", "SPOT (default; forward after a year), FORWARD, or either with _PREMIUM.")
_SOME_CHAIN = [["years", "strike", "call bid", "call ask", "put bid", "put ask"], [0.5, 100.0, 5.9, 6.1, 4.9, 5.1]]

DECLARED = (
    summary(
        "HESTON_QUOTES",
        "Turns a downloaded option chain into clean quotes, with forwards and discounts from put-call parity.",
        (
            Argument(
                "chain",
                "The download as it was pasted, with its titles and header. Or a matrix of vols.",
                verbatim=True,
            ),
            optional_not_zero("today", "The valuation date. Default: the chain's own."),
            optional_not_zero(
                "spot", "The underlying's price, or its name in a chain of several. Default: the chain's."
            ),
            optional("rate", "Continuous interest rate, or a curve, where parity cannot give a discount factor."),
            optional_not_zero("expiry", "The expiry date, for a chain that does not hold it."),
            optional("min_days", "Options that expire in fewer days are left out. Default 5."),
            optional("min_delta", "Options with a smaller delta are left out. Default 0.05."),
        ),
        _quotes,
        _OUTPUTS,
        _COLUMNS,
        warm_up=[(_SOME_CHAIN, None, None, 0.03, *[None] * 5, exercise) for exercise in (None, "AMERICAN")],
        later=(
            optional("dividend", "Continuous dividend yield, or a curve, where no calls and puts give the forward."),
            optional_not_zero("exercise", "EUROPEAN (default), or AMERICAN to take early exercise out of the quotes."),
            optional_not_zero("cash_dividends", "Two columns: the time or ex-date of each dividend, and its amount."),
            optional_not_zero(
                "columns", "Two columns: what is needed, such as call bid, and its header or letter.", verbatim=True
            ),
        ),
    ),
    summary(
        "HESTON_FX_QUOTES",
        "Turns an FX surface of at-the-money vols, risk reversals and butterflies into quotes by strike.",
        (
            Argument("surface", "A row for each tenor, under labels such as ATM, 25D RR and 25D BF.", verbatim=True),
            Argument("spot", "Today's exchange rate: domestic currency for one unit of the foreign."),
            Argument("rate", "Continuous domestic rate: 0.05 for 5%. Or a curve."),
            Argument("dividend", "Continuous foreign rate. Or a curve."),
            _DELTA,
            optional_not_zero("atm", "NEUTRAL (default), the delta-neutral straddle, or FORWARD."),
        ),
        _fx_quotes,
        _OUTPUTS,
        _COLUMNS,
        later=(optional_not_zero("strangle", "SMILE (default), or BROKER for butterflies that are market strangles."),),
    ),
    per_option(
        "HESTON_STRIKE",
        "Gives the strike that has a given Black delta on the model's smile.",
        (
            CALL_PUT,
            Argument("deltas", "One delta or a range: 0.25 for 25. A put's may have either sign."),
            *MARKET,
            MODEL,
            _DELTA,
        ),
        (rules.DELTAS, *SPOT_TERMS[1:]),
        _strike,
        {"strike": "The strike.", "vol": "The model's implied volatility at that strike."},
    ),
)
