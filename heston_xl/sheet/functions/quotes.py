"""From a market's download to a quote table."""

from typing import TYPE_CHECKING, Any

from heston_xl.core import rules
from heston_xl.core.curve import Curve
from heston_xl.core.errors import HestonError, Ifail
from heston_xl.core.numerals import parse
from heston_xl.core.rules import Rule
from heston_xl.sheet.cells import Block, CellError, InputError, is_blank
from heston_xl.sheet.curves import read_curve
from heston_xl.sheet.declaration import Argument, summary
from heston_xl.sheet.functions.arguments import optional, optional_not_zero
from heston_xl.sheet.numbers import checked_number
from heston_xl.sheet.quote_table import as_cells
from heston_xl.sheet.results import Given
from heston_xl.sheet.summaries import Summary

if TYPE_CHECKING:
    from heston_xl.chains.table import Cleaned

_COLUMNS = ("expiry", "strike", "call_put", "bid", "ask", "vol", "weight", "forward", "discount")


def _rows(block: Block) -> list[list[Any]]:
    """An error among the quotes is one that is missing. One in place of them all passes through."""
    if CellError not in set(map(type, block.cells)):
        return block.rows()
    if all(isinstance(cell, CellError) for cell in block.cells):
        raise InputError.of(block.cells[0], Ifail.MARKET_TABLE, block.name)
    return [[cell.code if isinstance(cell, CellError) else cell for cell in row] for row in block.rows()]


def _only(cells: list[Any], name: str) -> Any:
    if len(cells) > 1:
        raise HestonError(Ifail.SHAPES, f"{name} has {len(cells)} values, must be one")
    return cells[0] if cells else None


def _cell(block: Block, ifail: Ifail) -> Any:
    return _only(block.filled(ifail), block.name)


def _number(block: Block, rule: Rule) -> float:
    return checked_number(_cell(block, rule.ifail), rule)


def _rate(block: Block, rule: Rule) -> Curve | float:
    return read_curve(block) or _number(block, rule)


def _name_and_price(block: Block) -> Any:
    """One cell is either. Of two, the first is the name, which may then be a number."""
    cells, name = block.filled(rules.SPOT.ifail), None
    first = block.cells[0]
    if not is_blank(first) and (len(block.cells) == 2 or (isinstance(first, str) and parse(first) is None)):
        name = str(cells.pop(0)).removesuffix(".0")
    price = checked_number(_only(cells, block.name), rules.SPOT) if cells else None
    return price if name is None else (name, price)


def _summary(cleaned: "Cleaned") -> Summary:
    result = cleaned.result
    others = {name: as_cells(getattr(result, name)) for name in ("curve", "dropped", "reasons")}
    return Summary(as_cells(result.quotes), {"spot": result.spot}, cleaned.warning, others)


def _quotes(given: Given) -> Summary:
    from heston_xl.chains.quotes import MIN_DAYS, MIN_DELTA, evaluate_quotes

    return _summary(
        evaluate_quotes(
            _rows(given["chain"]),
            _cell(given["today"], Ifail.MARKET_TABLE),
            _name_and_price(given["spot"]),
            None if given["rate"].empty() else _rate(given["rate"], rules.RATE),
            _cell(given["expiry"], Ifail.MARKET_TABLE),
            _number(given["min_days"], MIN_DAYS),
            _number(given["min_delta"], MIN_DELTA),
        )
    )


def _fx_quotes(given: Given) -> Summary:
    from heston_xl.chains.fx_quotes import evaluate_fx_quotes

    return _summary(
        evaluate_fx_quotes(
            _rows(given["surface"]),
            _number(given["spot"], rules.SPOT),
            _rate(given["rate"], rules.RATE),
            _rate(given["dividend"], rules.DIVIDEND),
            _cell(given["delta"], Ifail.CONTRACT),
            _cell(given["atm"], Ifail.CONTRACT),
        )
    )


_OUTPUTS = {
    "quotes": "The quote table, for HESTON_FIT.",
    "curve": "The forward, discount, rate and dividend of each expiry. Any function takes it as rate and dividend.",
    "dropped": "The row number and the reason for each quote that was left out.",
    "spot": "The spot that the curve goes with.",
    "reasons": "What was left out, in short: the count for each reason, and the first few rows.",
}
_SOME_CHAIN = [["years", "strike", "call bid", "call ask", "put bid", "put ask"], [0.5, 100.0, 5.9, 6.1, 4.9, 5.1]]

DECLARED = (
    summary(
        "HESTON_QUOTES",
        "Turns a downloaded option chain into clean quotes, with forwards and discounts from put-call parity.",
        (
            Argument("chain", "The download as it was pasted, with its titles and header.", verbatim=True),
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
        warm_up=[(_SOME_CHAIN, None, None, 0.03)],
    ),
    summary(
        "HESTON_FX_QUOTES",
        "Turns an FX surface of at-the-money vols, risk reversals and butterflies into quotes by strike.",
        (
            Argument("surface", "A row for each tenor, under labels such as ATM, 25D RR and 25D BF.", verbatim=True),
            Argument("spot", "Today's exchange rate: domestic currency for one unit of the foreign."),
            Argument("rate", "Continuous domestic rate: 0.05 for 5%. Or a curve."),
            Argument("dividend", "Continuous foreign rate. Or a curve."),
            optional_not_zero("delta", "SPOT (default; forward after a year), FORWARD, or either with _PREMIUM."),
            optional_not_zero("atm", "NEUTRAL (default), the delta-neutral straddle, or FORWARD."),
        ),
        _fx_quotes,
        _OUTPUTS,
        _COLUMNS,
    ),
)
