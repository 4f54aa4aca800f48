"""Schedules, the market, and a book of trades with its risk."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from heston_xl.core.errors import HestonError, Ifail
from heston_xl.core.options import SPOT_TERMS
from heston_xl.sheet.cells import Cell, Rows
from heston_xl.sheet.declaration import SHOW, Argument, Function, per_option, summary
from heston_xl.sheet.functions.arguments import MARKET, MODEL_COLUMNS, optional, optional_not_zero
from heston_xl.sheet.results import Evaluate, Given, beside, marked
from heston_xl.sheet.show import SPACER, STATUS, read_show
from heston_xl.sheet.summaries import Summary

if TYPE_CHECKING:
    from heston_xl.portfolio.book import Column

_TOTAL = {"total": "Among the names, it gives one row of sums in place of the trades."}
_BOOK = {
    "id": "The trade's id, or else its number.",
    "status": "LIVE, EXPIRED, KNOCKED_IN or KNOCKED_OUT.",
    "value": "Quantity × price. What was paid before today is not in it.",
    "delta": "In units of the underlying.",
    "gamma_1pct": "The change in delta for a move of 1% in the spot.",
    "vega_1pt": "The change in value as the at-the-forward vol of every tenor rises by a point.",
    "theta_1d": "The change in value by tomorrow, plus what is paid meanwhile.",
    "price": "The value of one unit.",
    "error": "The estimated error of the value: a standard error, if it is simulated.",
    "rho_1bp": "The change in value as the rate's curve rises by a basis point.",
    "dividend_1bp": "The same for the dividend's curve.",
    "minimum_variance_delta": "Delta, with the move in variance that goes with a move in the spot.",
}
_EXPLAIN = {
    "id": _BOOK["id"],
    "profit": "The change in value, plus what was paid meanwhile. It is the sum of the next four.",
    "time": "From the date moving on, with the spot still.",
    "spot": "Then from the spot and the closes.",
    "rates": "Then from the curves and the cash dividends.",
    "vol": "Then from the model.",
    "paid": "What was paid from the first day until before the second.",
    "delta": "The share of spot that delta gives: delta × move.",
    "gamma": "And that gamma gives: gamma × move² / 2.",
}
_LADDER = {
    "change": "The change in total value, with what is paid meanwhile.",
    "value": "The total value after the move.",
    "delta": "The total delta after the move.",
    "table": "The change, with the moves along its top and side. It is the default if neither move is given.",
}
_SOLVE = {
    "solution": "The number that stands for ?.",
    "error": "How far off it may be: a standard error, if simulated.",
}
BOOK_DEFAULT, EXPLAIN_DEFAULT = tuple(_BOOK)[:7], tuple(_EXPLAIN)[:6]


def _forward(given: Given, outputs: Sequence[str]) -> Evaluate:
    from heston_xl.products.linear import evaluate_forward_price

    return evaluate_forward_price


def _schedule(given: Given) -> Summary:
    from heston_xl.core.dates import for_cell
    from heston_xl.sheet.portfolio import schedule_of

    return Summary({}, {}, None, columns={"dates": [for_cell(day) for day in schedule_of(given)]})


def _market(given: Given) -> Summary:
    from heston_xl.core.dates import for_cell
    from heston_xl.sheet.market_table import market_columns, market_from

    market, warning = market_from(given)
    return Summary(market_columns(market, for_cell), {}, warning)


def _by_trade(given: Given, offered: Mapping[str, str], default: Sequence[str], evaluate: Any) -> Rows:
    """Under a header, unless `show` names the columns. `ifail` and `message` alone answer for the default ones."""
    from heston_xl.portfolio.book import total

    show = read_show(given["show"], (*offered, *_TOTAL))
    summed = "total" in show.outputs and not show.everything
    outputs = [name for name in show.outputs if name != "total"] or list(default)
    figures = [name for name in outputs if name in offered]
    if set(outputs) & set(STATUS) and not set(figures) - {"id", "status"}:
        figures += default
    columns: dict[str, Column] = evaluate(given, dict.fromkeys(figures or ["id"]))
    if summed:
        columns = {name: total(name, column) for name, column in columns.items()}
    count, faults = len(next(iter(columns.values())).values), dict[int, HestonError]()
    for row in {row for column in columns.values() for row in column.faults}:
        own = (column.faults[row] for column in columns.values() if row in column.faults)
        faults[row] = min(own, key=lambda fault: fault.ifail == Ifail.INACCURATE)
    cells = []
    for name in outputs:
        values, own_faults = columns.get(name) or ([0.0 if name == "ifail" else ""] * count, faults if name else {})
        cells.append(values.tolist() if isinstance(values, np.ndarray) else list(map(_as_cell, values)))
        for row, fault in own_faults.items():
            cells[-1][row] = marked(name, cells[-1][row], fault)
    rows: Rows = list(map(list, zip(*cells, strict=True)))
    return [list(outputs), *rows] if show.everything or not show.outputs else rows


def _as_cell(value: Any) -> Cell:
    """An id stays as it was typed."""
    if isinstance(value, bool) or not isinstance(value, int | float):
        return value if isinstance(value, str) or hasattr(value, "code") else str(value)
    return float(value)


def _book(given: Given) -> Rows:
    from heston_xl.sheet.portfolio import book_of

    return _by_trade(given, _BOOK, BOOK_DEFAULT, book_of)


def _explain(given: Given) -> Rows:
    from heston_xl.sheet.portfolio import explain_of

    return _by_trade(given, _EXPLAIN, EXPLAIN_DEFAULT, explain_of)


def _solve(given: Given) -> Summary:
    from heston_xl.sheet.portfolio import solve_of

    solution, error, warning = solve_of(given)
    return Summary({}, {"solution": solution, "error": error}, warning)


def _ladder(given: Given) -> Rows:
    from heston_xl.sheet.portfolio import ladder_of

    show = read_show(given["show"], tuple(_LADDER))
    unlabelled = given["spot_moves"].empty() and given["vol_moves"].empty()
    outputs = [name for name in show.outputs if name != "table" or not show.everything] or [
        "table" if unlabelled else "change"
    ]
    ladder = ladder_of(given, "delta" in outputs)
    width = len(ladder.vol_moves)

    def grid(name: str) -> Rows:
        if name == SPACER:
            return [[""]]
        if name == "table":
            sides = zip(ladder.spot_moves.tolist(), grid("change"), strict=True)
            return [["spot \\ vol", *ladder.vol_moves.tolist()], *([move, *row] for move, row in sides)]
        cells = (
            getattr(ladder, name).ravel().tolist()
            if name in _LADDER
            else [0.0 if name == "ifail" else ""] * ladder.value.size
        )
        for cell, fault in ladder.faults.items():
            cells[cell] = marked(name, cells[cell], fault)
        return [cells[start : start + width] for start in range(0, len(cells), width)]

    return beside([grid(name) for name in outputs], outputs if show.everything else None)


def _buckets(given: Given) -> Summary:
    from heston_xl.core.dates import for_cell, serial_of
    from heston_xl.sheet.portfolio import buckets_of

    table, warning, hedge = buckets_of(given)
    show = read_show(given["show"], ("buckets", "hedge", *table))
    if "hedge" not in show.outputs or show.everything:
        return Summary(table, {}, warning)
    trades = hedge()
    trades["expiry"] = [for_cell(serial_of(each)) if hasattr(each, "year") else each for each in trades["expiry"]]
    return Summary(table, {}, warning, {"hedge": trades})


_TRADES = Argument(
    "trades", "A table with a trade to a row, under labels such as product, strike and expiry.", verbatim=True
)
_MARKET = Argument("market", "A market table, from HESTON_MARKET or typed.", verbatim=True)
_CALENDAR = optional_not_zero(
    "calendar", "WEEKDAYS (default), NONE, an exchange such as NYSE or NYSE+XETR, or holidays."
)
_MARKET_COLUMNS = (
    "today",
    "spot",
    "calendar",
    "expiry",
    "rate",
    "dividend",
    *MODEL_COLUMNS,
    "date",
    "close",
    "ex_date",
    "amount",
)

DECLARED = (
    summary(
        "HESTON_SCHEDULE",
        "Gives a column of dates after start, counted back from end on a calendar.",
        (
            Argument("start", "The date that the schedule follows."),
            Argument("end", "Its last date, which never moves."),
            Argument("every", "Whole months, weeks, days or business days, such as 3M, 2W or 1B."),
            _CALENDAR,
            optional_not_zero("roll", "For a closed day: MODIFIED following (default), FOLLOWING, PRECEDING or NONE."),
        ),
        _schedule,
        {"dates": "The dates, as serial numbers: format them as dates."},
        (),
    ),
    per_option(
        "HESTON_FORWARD",
        "Gives the forward price, and by name the discount factor and the years to the expiry.",
        MARKET,
        SPOT_TERMS[1:],
        _forward,
        {"forward": "The forward price.", "discount": "The discount factor.", "years": "The time to the expiry."},
        quick=True,
    ),
    summary(
        "HESTON_MARKET",
        "Gives one table with all that a book is valued on: from a download, another market, or its parts.",
        (
            Argument(
                "source",
                "A download, which is read and fitted, or a market table. Other arguments replace its parts.",
                True,
                True,
                verbatim=True,
            ),
            optional_not_zero("today", "The valuation date. A later one uses up the model's first intervals."),
            optional_not_zero("spot", "The underlying's price, or its name in a download of several."),
            optional("rate", "Continuous interest rate, or a curve."),
            optional("dividend", "Continuous dividend yield or foreign rate, or a curve."),
            optional_not_zero("model", "A model table."),
            optional_not_zero("history", "Two columns: date and close."),
            optional_not_zero("cash_dividends", "Two columns: ex_date and amount."),
            _CALENDAR,
        ),
        _market,
        {"market": "The market table. Its dates are serial numbers."},
        _MARKET_COLUMNS,
    ),
    Function(
        "HESTON_BOOK",
        "Values a table of dated trades, with their Greeks.",
        (_TRADES, _MARKET, SHOW),
        _book,
        _BOOK | _TOTAL,
        len(BOOK_DEFAULT),
    ),
    summary(
        "HESTON_SOLVE",
        "Gives the number that, put in each cell of the trades that holds ?, makes their total value the target.",
        (_TRADES, _MARKET, optional("target", "The total value wanted. Default 0.")),
        _solve,
        _SOLVE,
        (),
    ),
    Function(
        "HESTON_LADDER",
        "Gives the change in a book's value, with moves in the spot down and moves in vol across.",
        (
            _TRADES,
            _MARKET,
            optional("spot_moves", "0.05 is a rise of 5%. Default: -20% to 20%, or none if vol_moves is given."),
            optional(
                "vol_moves", "0.01 is a rise of a point. Default: -5 to 5 points, or none if spot_moves is given."
            ),
            optional("days", "Calendar days that pass after the move. Default 0."),
            SHOW,
        ),
        _ladder,
        _LADDER,
    ),
    summary(
        "HESTON_BUCKETS",
        "Gives a book's risk to the at-the-forward vol, risk reversal and butterfly of each tenor, for a vol point.",
        (
            _TRADES,
            _MARKET,
            optional_not_zero("tenors", "Tenors, years or dates. Default: 1M to 10Y, as far as the book."),
        ),
        _buckets,
        {"buckets": "A row for each tenor.", "hedge": "A table of trades that cancels those risks, and the delta."},
        ("tenor", "vega", "risk_reversal", "butterfly"),
    ),
    Function(
        "HESTON_EXPLAIN",
        "Gives each trade's profit from one market to a later one, and where it came from.",
        (
            _TRADES,
            Argument("before", "The earlier market table.", verbatim=True),
            Argument("after", "The later one, with the closes between in its history.", verbatim=True),
            SHOW,
        ),
        _explain,
        _EXPLAIN | _TOTAL,
        len(EXPLAIN_DEFAULT),
    ),
)
