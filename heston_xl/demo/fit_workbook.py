"""The workbook of `heston-xl fit`: the download, its quotes and their fit, all as live formulas."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from heston_xl.chains.files import CHAIN_SHEET
from heston_xl.chains.table import Quotes
from heston_xl.core.date_system import DAYS_TO_1904
from heston_xl.core.dates import SerialFrom1904
from heston_xl.demo import fields, file, fit_parts, style
from heston_xl.demo.page import Page, Series, unless_blank, write_text
from heston_xl.hosts.embedded.addresses import Area, address
from heston_xl.hosts.embedded.recalculate import Recalculated

_FIT, _MODEL, _READING, _QUOTES, _DROPPED = "Fit", "Model", "Reading", "Quotes", "Dropped"
_MOST_CHARTS = 4
# The most in a slice of a leverage.
_NODES = 9
_DRAWN = ("QuoteExpiries", "QuoteStrikes", "QuoteVols", "ModelVols")
_DATE, _PLAIN = {"num_format": "yyyy-mm-dd"}, {"num_format": "General"}
# For each argument: its label, its defined name, its format and its note.
_INPUTS = {
    "today": ("Today", "ValuationDate", _DATE, "blank: the chain's own"),
    "underlying": ("Underlying", "Underlying", _PLAIN, "where the chain has several"),
    "spot": ("Spot", "Spot", _PLAIN, "blank: the chain's own"),
    "rate": ("Rate", "ZeroRate", {"num_format": style.PERCENT}, "continuous; blank: from parity"),
    "expiry": ("Expiry", "ExpiryDate", _DATE, "where the chain has none"),
    "min_days": ("Fewest days", "MinDays", _PLAIN, "blank: 5"),
    "min_delta": ("Least delta", "MinDelta", _PLAIN, "blank: 0.05"),
}
_FX_INPUTS = {
    "spot": ("Spot", "Spot", _PLAIN, "domestic for one foreign"),
    "rate": ("Rate", "ZeroRate", {"num_format": style.PERCENT}, "domestic, continuous"),
    "dividend": ("Foreign rate", "ForeignRate", {"num_format": style.PERCENT}, "continuous"),
    "delta": ("Delta", "DeltaKind", _PLAIN, "blank: SPOT"),
    "atm": ("At the money", "AtmKind", _PLAIN, "blank: NEUTRAL"),
}


class Download(NamedTuple):
    """`arguments` are those of HESTON_QUOTES, or with `is_fx` of HESTON_FX_QUOTES, and `quotes` is what they gave.

    `jumps` and `events` among them are for HESTON_FIT, and `mixing` for HESTON_LOCAL_FIT.
    """

    name: str
    rows: Sequence[Sequence[Any]]
    is_fx: bool
    arguments: Mapping[str, Any]
    ts: Sequence[float | str]
    quotes: Quotes

    @property
    def has_a_wide_model(self) -> bool:
        """Whether it is too wide to stand beside the charts."""
        return not self.arguments.keys().isdisjoint(("jumps", "events", "mixing"))

    @property
    def from_1904(self) -> bool:
        """Whether its file counts days from 1904. The workbook then does too, as any of its numbers may be a date."""
        return any(isinstance(cell, SerialFrom1904) for row in self.rows for cell in row)


def _with_room(count: int, least: int = 20) -> int:
    """For tomorrow's download."""
    return count + max(count // 5, least)


def _most_points(quotes: Quotes) -> int:
    return _with_room(int(np.unique(quotes.quotes["expiry"], return_counts=True)[1].max()))


def _constant(value: Any) -> str:
    """An argument as a formula writes it: nothing, a number, text, or rows of text."""
    if isinstance(value, list):
        return "{" + ";".join(",".join(map(_constant, row)) for row in value) + "}"
    return "" if value is None else '"' + value.replace('"', '""') + '"' if isinstance(value, str) else repr(value)


def _call(download: Download, show: str) -> str:
    """The arguments that follow `show` are written into the formula."""
    names = ("strangle",) if download.is_fx else ("dividend", "exercise", "cash_dividends", "column")
    rest = ",".join([f'"{show}"', *(_constant(download.arguments.get(name)) for name in names)]).rstrip(",")
    if download.is_fx:
        return f"HESTON_FX_QUOTES(Chain,Spot,ZeroRate,ForeignRate,DeltaKind,AtmKind,{rest})"
    rate, days, delta = map(unless_blank, ("ZeroRate", "MinDays", "MinDelta"))
    return f"HESTON_QUOTES(Chain,ValuationDate,Underlying_Spot,{rate},ExpiryDate,{days},{delta},{rest})"


def _fit_call(download: Download, show: str = "") -> str:
    """`show` is as the formula has it: text in quotes, or a range."""
    if "mixing" in download.arguments:
        return f"HESTON_LOCAL_FIT(QuoteTable,{unless_blank('Mixing')},{_heston_call(download)},{show})"
    return _heston_call(download, show)


def _heston_call(download: Download, show: str = "") -> str:
    arguments = download.arguments
    events = _constant([[event] for event in arguments["events"]]) if "events" in arguments else ""
    own_day = not np.isnan(download.quotes.today)
    today = _call(download, "today") if own_day else "ValuationDate" if "today" in arguments else ""
    later = f",{today if events else ''},{'TRUE' if 'jumps' in arguments else ''},{events}".rstrip(",")
    return f"HESTON_FIT(QuoteTable,Intervals,,,{show}{later})"


def calculated(download: Download) -> Recalculated:
    """With the value of every formula, so that it reads well without the add-in."""

    def fill(book: Any) -> None:
        _reading(book, download)
        _fit(book, download, [_chain(book, download), _quotes(book, download), _dropped(book, download)])

    sheets = (_FIT, *[_MODEL] * download.has_a_wide_model, _READING, _QUOTES, _DROPPED, CHAIN_SHEET)
    return file.with_values(file.built(sheets, fill, download.from_1904), "the workbook of the fit")


def _reading(book: Any, download: Download) -> None:
    page = Page(book, _READING, "Reading", f"What was taken from where on the sheet {CHAIN_SHEET}.", [110, 300, 300])
    where = f"B4:D{4 + _with_room(len(download.quotes.notes))}"
    fit_parts.table(page, where, _call(download, "reading"), ["General"] * 3, style.LEFT, name="Reading")


def _chain(book: Any, download: Download) -> str:
    """This and the next two return a formula that is true once their range is too small."""
    sheet, width = book.get_worksheet_by_name(CHAIN_SHEET), len(download.rows[0])
    height = _with_room(len(download.rows))
    sheet.set_column_pixels(0, width - 1, 100)
    fit_parts.paste(book, sheet, download.rows)
    book.define_name("Chain", f"={CHAIN_SHEET}!$A$1:${address(1, width)[:-1]}${height}")
    return f"COUNTA({CHAIN_SHEET}!{Area(height + 1, 1, 5, width)})>0"


def _quotes(book: Any, download: Download) -> str:
    widths = [64, 80, 60, 72, 72, 64, 56, 80, 68]
    page = Page(book, _QUOTES, "Quotes", "What is fitted, and what the model makes of it.", [*widths, 76, 84])
    last = 4 + _with_room(len(download.quotes.quotes["vol"]))
    fit_parts.table(page, f"B4:J{last}", _call(download, "quotes"), fit_parts.QUOTE_FORMATS, name="QuoteTable")
    formats = fit_parts.FITTED_FORMATS[-2:]
    fitted = _fit_call(download, '"quotes"')
    for column, place, look in zip("KL", (10, 11), formats, strict=True):
        where, call = f"{column}4:{column}{last}", f"INDEX({fitted},0,{place})"
        fit_parts.table(page, where, call, [look], name=("ModelVols", "ModelPrices")[place - 10])
    for name, column in zip(_DRAWN, "BCG", strict=False):
        page.define(name, f"{column}4:{column}{last}")
    page.sheet.freeze_panes(4, 0)
    page.sheet.fit_to_pages(1, 0)
    return f"ISNUMBER({_QUOTES}!B{last})"


def _dropped(book: Any, download: Download) -> str:
    page = Page(book, _DROPPED, "Dropped", f"What is left out, by its row on the sheet {CHAIN_SHEET}.", [64, 560])
    last = 4 + _with_room(len(download.quotes.dropped["row"]))
    call = _call(download, "dropped")
    fit_parts.table(page, f"B4:C{last}", call, ["0", "General"], style.LEFT, name="DroppedQuotes")
    page.sheet.freeze_panes(4, 0)
    page.sheet.fit_to_pages(1, 0)
    return f"ISNUMBER({_DROPPED}!B{last})"


def _fit(book: Any, download: Download, full: list[str]) -> None:
    purpose = f"From {download.name}. Change a yellow cell, or paste a newer download over the sheet {CHAIN_SHEET}."
    page = Page(book, _FIT, "Fit", purpose, [84] + [76] * 6 + [20] + [76] * 12)
    _inputs(page, download)
    expiries = _with_room(len(download.quotes.curve["expiry"]), 4)
    intervals = expiries if "EACH" in map(str.upper, map(str, download.ts)) else max(len(download.ts), 5) + 1
    page.message("B14", f'IFERROR({_call(download, "message")},"")', "Message_Quotes")
    message, model = _fit_call(download, '"message"'), _fit_call(download)
    page.message("B15", f'IF(ISERROR({_QUOTES}!B4),"",IFERROR({message},""))', "Message_Fit")
    full = [*full, f"IFERROR(ROWS({model}),0)>ROWS(FittedModel)", f"ISNUMBER(INDEX(FitByExpiry,{expiries + 1},1))"]
    overflow = "A table has outgrown its range, and is cut short: run heston-xl fit again."
    page.message("B16", f'IF(OR({",".join(full)}),"{overflow}","")', "Message_Size")

    page.section("B17:H17", "Quality")
    page.row("B18", ["RMSE", "Max error", "Inside", "Feller", "Converged"], style.HEADER)
    page.array("B19:D19", _fit_call(download, "B18:D18"), ["0.000%", "0.000%", "0%"])
    page.array("E19:F19", _heston_call(download, "E18:F18"), ["0.00", '"yes";;"no"'])
    page.define("FitQuality", "B19:F19")
    page.section("B21:H21", "Model")
    if download.has_a_wide_model:
        page.text("B22", f"It is on the sheet {_MODEL}.", style.NOTE)
        _model(book, download, intervals)
        top = 24
    else:
        where, top = f"B22:G{22 + intervals}", 24 + intervals
        fit_parts.table(page, where, model, fit_parts.MODEL_FORMATS, style.KEY_RESULT, name="FittedModel", narrows=True)
    page.section(f"B{top}:H{top}", "Errors in vol, by expiry")
    where = f"B{top + 1}:H{top + 1 + expiries}"
    fit_parts.table(page, where, _fit_call(download, '"expiries"'), fit_parts.EXPIRY_FORMATS, name="FitByExpiry")
    below = _charts(page, download.quotes)
    page.section(f"J{below}:N{below}", "Curve")
    where = f"J{below + 1}:N{below + 1 + expiries}"
    fit_parts.table(page, where, _call(download, "curve"), fit_parts.CURVE_FORMATS, name="Curve")
    page.sheet.print_area(f"A1:U{max(top, below) + 1 + expiries}")


def _model(book: Any, download: Download, intervals: int) -> None:
    purpose = "The fitted model. Any function takes it by the name FittedModel."
    page = Page(book, _MODEL, "Model", purpose, [84] * 9 + [20] + [84] * 8)
    events = download.arguments.get("events", ())
    nodes = _NODES * _with_room(len(download.quotes.curve["expiry"]), 4) if "mixing" in download.arguments else 0
    last, call = 4 + max(intervals + 2 * len(events), nodes), _fit_call(download)
    fit_parts.table(page, f"B4:J{last}", call, ["0.00000"] * 9, style.KEY_RESULT, name="FittedModel", narrows=True)
    if events:
        top = 28 if nodes else 4
        page.row(f"L{top}", ["Event", "Implied move"], style.HEADER)
        for row, event in enumerate(events, start=top):
            write_text(page.sheet, row, 11, event)
        where = f"M{top + 1}:M{top + len(events)}"
        page.array(where, _heston_call(download, '"moves"'), fit_parts.VOL, name="EventMoves")
    if nodes:
        _leverage(page, download)


def _leverage(page: Page, download: Download) -> None:
    page.labelled_inputs("L4", [("Mixing", "Mixing", download.arguments["mixing"], fields.MIXING, "")])
    page.text("U3", "The points of the chart", style.NOTE)
    page.sheet.print_area("A1:S45")
    until, spots, levels = (
        f'INDEX(FittedModel,0,MATCH("{name}",LEFT(INDEX(FittedModel,1,0),20),0))'
        for name in ("local_until", "local_spot", "leverage")
    )
    series = []
    for index, share in enumerate((0.25, 0.6, 1.0)):
        left = 21 + 3 * index
        end, first = address(4, left), address(4, left + 1)
        page.array(end, f"INDEX({until},1+MAX(1,ROUND(COUNT({until})*{share},0)))", '"Until "0.00" years"')
        page.array(first, f"MATCH({end},{until},0)", "0")
        # A slice with fewer nodes repeats its last.
        lines, x, y = (str(Area(5, left + offset, _NODES, 1)) for offset in range(3))
        page.series(lines, f"{first}+ROUND((SUM(--({until}={end}))-1)*{{share}},0)", "0")
        for where, column in ((x, spots), (y, levels)):
            page.array(where, f"INDEX({column},{lines})", style.PRICE)
        series.append(Series(f"={_MODEL}!${end[:-1]}$4", x, y))
    axis = {"num_format": "General"}
    page.chart("L6:S26", "Leverage", series, axis | {"name": "Spot"}, axis)


def _inputs(page: Page, download: Download) -> None:
    page.section("B4:H4", "Inputs")
    inputs = dict(_FX_INPUTS if download.is_fx else _INPUTS)
    if download.is_fx and "today" in download.arguments:
        inputs["today"] = (*_INPUTS["today"][:3], "for the events")
    for row, (argument, (label, name, look, note)) in enumerate(inputs.items(), start=5):
        page.text(f"B{row}", label)
        value = download.arguments.get(argument)
        if look is _DATE and isinstance(value, float) and download.from_1904:
            value -= DAYS_TO_1904
        _input(page, row, 3, value, look)
        page.define(name, f"C{row}")
        page.text(f"D{row}", note, style.UNIT)
    if not download.is_fx:
        page.define("Underlying_Spot", "C6:C7")
    page.text("B12", "Intervals")
    spare = max(len(download.ts), 6)
    if spare == 6:
        for column in range(spare):
            _input(page, 12, 3 + column, download.ts[column] if column < len(download.ts) else None, _PLAIN)
        page.define("Intervals", "C12:H12")
        page.text("C13", "AUTO, FLAT, EACH, or their lengths in years", style.NOTE)
    else:
        page.text("C12", "in column W", style.NOTE)
        page.text("W4", "Intervals", style.SECTION)
        for row, length in enumerate(download.ts, start=5):
            _input(page, row, 23, length, _PLAIN)
        page.define("Intervals", f"W5:W{4 + spare}")


def _input(page: Page, row: int, column: int, value: float | str | None, look: style.Style) -> None:
    if isinstance(value, str):
        write_text(page.sheet, row - 1, column - 1, value, page.format(style.INPUT, look))
    else:
        page.sheet.write(row - 1, column - 1, value, page.format(style.INPUT, look))


def _charts(page: Page, quotes: Quotes) -> int:
    """Returns the first free row under them."""
    count, points = len(quotes.curve["expiry"]), _most_points(quotes)
    drawn = np.linspace(0, max(0.9 * (count - 1), min(count, _MOST_CHARTS) - 1), min(count, _MOST_CHARTS)).round()
    page.text("Y4", "The points of the charts", style.NOTE)
    which = fields.between(1, 1000, "0", "The place of an expiry in the table of errors.", whole=True)
    page.section("J4:U4", "Market against model")
    for index, place in enumerate(drawn.astype(int).tolist()):
        top, left = 5 + 17 * (index // 2), 10 + 6 * (index % 2)
        page.text(address(top, left), "Expiry no.")
        page.inputs(address(top, left + 1), [place + 1], which, f"ChartExpiry{index + 1}")
        chosen = f"MIN(ChartExpiry{index + 1},COUNT(INDEX(FitByExpiry,0,1)))"
        page.formula(address(top, left + 2), f"INDEX(FitByExpiry,1+{chosen},1)", '0.000" years"')
        data = str(Area(5, 25 + 4 * index, points + 2, 3))
        series = fit_parts.smile_points(page, data, _DRAWN, address(top, left + 2))
        fit_parts.smile_chart(page, str(Area(top + 1, left, 15, 6)), series)
    return 5 + 17 * ((len(drawn) + 1) // 2)
