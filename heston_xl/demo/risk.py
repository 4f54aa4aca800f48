"""The Risk sheet: the book's ladder, its vol risk by tenor with a hedge, and its profit since a kept market."""

from collections.abc import Sequence
from typing import Any

from heston_xl.demo import fields, market_table, style
from heston_xl.demo.book import ROOM
from heston_xl.demo.page import Page, first_text, numbers
from heston_xl.demo.workings import Table
from heston_xl.hosts.embedded.addresses import Area, address
from heston_xl.portfolio.ladder import SPOT_MOVES
from heston_xl.portfolio.vols import TENORS

NAME = "Risk"
# The middle three are fixed, as the ladder's slope is read from them.
_VOL_MOVES = (-0.03, -0.01, 0.0, 0.01, 0.03)
_MOVE = fields.between(-0.9, 2, style.SHIFT, "A change, such as -5%.")
_HEDGE = {"id": "Trade", "product": "Product", "quantity": "Quantity", "call_put": "Call or put"}
_HEDGE |= {"strike": "Strike", "expiry": "Expiry"}
_RISKS = {"vega": "Vega", "risk_reversal": "Risk reversal", "butterfly": "Butterfly"}
_PARTS = ("profit", "time", "spot", "rates", "vol")
_KEPT = 17
_LADDER = Table(_KEPT + market_table.WIDTH + 1, [f"{kind}{n}" for kind in "mc" for n in range(5)], len(SPOT_MOVES))
_BUCKETS = Table(_LADDER.next, ("message", "tenor", *_RISKS, *_HEDGE), 2 + 3 * len(TENORS))
_NO_ANSWER = "No answer: the add-in is not working, or the trades hold an error such as #N/A."
_EXPLAIN = "HESTON_EXPLAIN(Trades,KeptMarket,Market"

CHECKS = {
    "Check_Ladder": (
        "The ladder's centre is 0, and its slope is the book's vega, within 2% (with no days passing)",
        "OR(LadderDays>0,AND(INDEX(Ladder,6,3)=0,ABS(LadderVega-BookVega)<=0.02*SQRT(SUMSQ(BookVegas))))",
    ),
    "Check_Hedge": (
        "The hedge cancels the book's vega, within 5% of the risks by tenor",
        'ABS(HESTON_BOOK(Hedge,Market,"total, vega_1pt")+BookVega)<=0.05*SQRT(SUMSQ(BucketRisks))',
    ),
}


def write(
    book: Any,
    kept: Sequence[Sequence[Any]],
    room: int = ROOM,
    height: int = market_table.HEIGHT,
    is_kept: str = "COUNT(KeptMarket)>0",
) -> None:
    """`kept` is an earlier market table, or has no rows. `is_kept` is a formula: whether to explain against it."""
    purpose = "The trades on the Book sheet, revalued. A move in vol moves the at-the-forward vol of every tenor."
    page = Page(book, NAME, "Risk", purpose, [130] + [80] * 5 + [24, 96, 84, 84, 76, 76, 84, 24, 24])
    market_table.banner(page, "On the Market sheet's table")
    _ladder(page)
    _buckets(page)
    _explain(page, room, is_kept)
    page.section(str(Area(4, _KEPT, 1, market_table.WIDTH)), "The kept market, named KeptMarket")
    advice = "At the close, copy the range MarketTable, and paste it as values over the first label here."
    page.text(address(3, _KEPT), advice, style.NOTE)
    market_table.typed(page, Area(5, _KEPT, height, market_table.WIDTH), kept, "KeptMarket")
    page.sheet.print_area("A1:N50")


def _ladder(page: Page) -> None:
    page.section("B4:G4", "Ladder: profit for a move in the spot (down) and in vol (across)")
    page.inputs("C5:G5", _VOL_MOVES, _MOVE, "VolMoves")
    page.inputs("B6:B16", SPOT_MOVES, _MOVE, "SpotMoves")
    fixed = page.format(style.HEADER, number_format=style.SHIFT)
    page.sheet.write_row("D5", _VOL_MOVES[1:4], fixed)
    page.sheet.write_number("B11", 0, fixed)
    call = 'HESTON_LADDER(Trades,Market,SpotMoves,VolMoves,LadderDays,"message, change")'
    _LADDER.fill(page, "the ladder", call, headed=False)
    changes = _LADDER.lines("c0", width=len(_VOL_MOVES), first=0)
    page.array("C6:G16", f"IF(ISNUMBER({changes}),{changes},NA())", style.WHOLE, style.RIGHT, name="Ladder")
    page.heat_map("C6:G16", style.LOSS, style.GAIN)
    page.suit_size("C6:G16", together=True)
    days = fields.between(0, 3650, "0", "Whole days, zero or more.", whole=True)
    page.labelled_inputs("B17", [("Days passing", "LadderDays", 0, days, "after the move")])
    messages = (_LADDER.lines(f"m{place}", first=0) for place in range(len(_VOL_MOVES)))
    page.message("B18", first_text(*messages), "Message_Ladder")

    page.section("B20:G20", "Vega, for a point")
    ways = (
        ("The book's", "BookVega", "", "from the Book sheet"),
        ("The ladder's", 'IF(LadderDays>0,"",(F11-D11)/2)', "LadderVega", "half the gap between +1 and -1 point"),
    )
    for row, (label, formula, name, note) in enumerate(ways, start=21):
        page.text(f"B{row}", label)
        page.formula(f"C{row}", formula, style.WHOLE, name=name)
        page.text(f"D{row}", note, style.UNIT)
    page.suit_size("C21:C22", together=True)


def _buckets(page: Page) -> None:
    _BUCKETS.fill(page, "buckets and hedge", 'HESTON_BUCKETS(Trades,Market,,"message, buckets, hedge")')
    page.section("I4:N4", "Buckets: profit for a rise of one vol point, by tenor")
    page.section("I20:N20", "The same in figures")
    page.row("I21", ["Tenor", *_RISKS.values()], style.HEADER)
    page.sheet.write_column("I22", list(TENORS), page.format(style.RESULT))
    page.array("J22:L29", numbers(_BUCKETS.lines("vega", len(TENORS), len(_RISKS))), style.WHOLE, name="BucketRisks")
    page.text("I30", "Total", style.KEY_RESULT)
    page.formula(
        "J30:L30", "IF(COUNT({column}22:{column}29)>0,SUM({column}22:{column}29),NA())", style.WHOLE, style.KEY_RESULT
    )
    page.suit_size("J22:L30", together=True)
    page.message("I19", _BUCKETS.message(_NO_ANSWER), "Message_Buckets")
    held = "Each holds the other two still, so the vegas need not sum to the book's. Of butterflies, trust the total."
    page.text("M21:N30", held, style.NOTE, style.PROSE, {"valign": "top", "indent": 1})
    series = {label: f"{column}22:{column}29" for column, label in zip("JKL", _RISKS.values(), strict=True)}
    page.bars("I5:N18", "Buckets", "I22:I29", series)

    page.section("I32:N32", "Hedge: the trades that cancel those, and the delta")
    page.row("I33", list(_HEDGE.values()), style.HEADER)
    hedge, last = _BUCKETS.lines("id", width=len(_HEDGE)), 32 + _BUCKETS.area.height
    formats = ["General", "General", "#,##0.0", "General", "#,##0.00", style.DATE]
    page.array(f"I34:N{last}", f'IF(ISNUMBER(J22),{hedge},"")', formats, style.RIGHT, name="HedgeRows")
    page.suit_size(f"K34:K{last}", together=True)
    page.suit_size(f"M34:M{last}", style.PRICES, together=True)
    page.define("Hedge", _BUCKETS.lines("id", width=len(_HEDGE), first=0))


def _explain(page: Page, room: int, is_kept: str) -> None:
    first, last = 29, 28 + room
    page.section("B24:G24", "Explain: the profit since the kept market")
    page.book.define_name("IsKept", f"={is_kept}")
    none = '"No market is kept yet: see column Q."'
    page.formula("B25", f'IF(IsKept,"Since",{none})', "General", style.NOTE)
    page.formula("C25", 'IF(IsKept,INDEX(KeptMarket,2,1),"")', style.DATE, style.NOTE, style.RIGHT)
    page.row(f"B{first - 1}", ["Trade"], style.HEADER, style.LEFT)
    page.row(f"C{first - 1}", [part.title() for part in _PARTS], style.HEADER)
    # Each trade's message is hidden in the margin, as another call would value the book again.
    formats, call = ["General", *[style.WHOLE] * len(_PARTS), ";;;"], f'{_EXPLAIN},"id, {", ".join(_PARTS)}, message")'
    page.rows_of(f"B{first}:H{last}", call, formats, labels=1, name="ExplainRows", only_if="IsKept")
    page.text(f"B{first - 2}", "Total", style.KEY_RESULT, style.LEFT)
    total = f'IF(IsKept,SUM({{column}}{first}:{{column}}{last}),"")'
    page.formula(f"C{first - 2}:G{first - 2}", total, style.WHOLE, style.KEY_RESULT, name="ExplainTotals")
    page.suit_size(f"C{first - 2}:G{last}", together=True)
    page.message("B26", first_text(f"H{first}:H{last}"), "Message_Explain")
