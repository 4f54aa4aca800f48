"""The Market sheet's workings, to the right of its page.

A download may have 300,000 cells, and its quote table would make the file large. So three formulas alone are given the
download, each keeps only what is shown, and all else reads them.
"""

from collections.abc import Sequence

from heston_xl.demo import chain, source, style
from heston_xl.demo.page import Page, in_years
from heston_xl.hosts.embedded.addresses import Area, address

MOST_EXPIRIES, MOST_POINTS, _CURVE_POINTS = 80, 60, 41
_TOP = 6
_HEIGHT = MOST_EXPIRIES + 1
# The columns of each table, in the order that the add-in gives them.
_CURVE = ("expiry", "forward", "discount", "rate", "dividend")
_QUOTES = ("message", "spot", *_CURVE, "count", "reason", "rows")
_FIGURES = ("message", "rmse", "max_error", "inside", "converged", "feller")
_BY_EXPIRY = ("expiry", "count", "rmse_there", "max_error_there", "bias", "inside_there", "wild")
_FIT = (*_FIGURES, *_BY_EXPIRY, "v0", "kappa", "theta", "xi", "rho", "ts")
_QUOTE_PLACES = {"strike": 2, "call_put": 3, "bid": 4, "ask": 5, "vol": 6, "model_vol": 10}


def _unless_blank(name: str) -> str:
    """LibreOffice would pass a blank cell as 0."""
    return f'IF({name}="","",{name})'


_READ = (
    "HESTON_QUOTES(INDEX(Download,1,1):INDEX(Download,DownloadRows,DownloadColumns),MarketToday,MarketUnderlyingAndSpot,"
    f"{_unless_blank('MarketRate')},MarketExpiry,{_unless_blank('MinDays')},{_unless_blank('MinDelta')}"
)
_FITTED = f"HESTON_FIT({_READ}),MarketIntervals,,"


class Table:
    """Columns side by side. Line 0 is the header."""

    def __init__(self, left: int, columns: Sequence[str], height: int = _HEIGHT) -> None:
        self.columns, self.area = columns, Area(_TOP, left, height, len(columns))
        self.next = left + len(columns) + 1

    def cell(self, column: str, line: int = 1) -> str:
        return address(_TOP + line, self.area.left + self.columns.index(column))

    def lines(self, column: str, count: int = 0, width: int = 1, first: int = 1) -> str:
        left = self.area.left + self.columns.index(column)
        return str(Area(_TOP + first, left, count or self.area.height - first, width))

    def head(self, page: Page, title: str) -> None:
        page.section(str(Area(_TOP - 2, self.area.left, 1, self.area.width)), title)
        page.row(self.cell(self.columns[0], 0), self.columns, style.HEADER)


_SIZE = Table(17, ("rows", "columns"), 21)
_NUMBERS = Table(_SIZE.next, ("number",))
QUOTES = Table(_NUMBERS.next - 1, _QUOTES)
FIT = Table(QUOTES.next, _FIT)
_IN_USE = Table(FIT.next, ("expiry", "rate", "dividend"))
_SIDES = [f"{side}_{kind}" for kind in ("vol", "shown", "gap") for side in ("bid", "ask")]
SMILE = Table(_IN_USE.next, ("line", *_QUOTE_PLACES, *_SIDES), MOST_POINTS + 1)
MODEL_SMILE = Table(SMILE.next, ("strike", "vol"), _CURVE_POINTS + 1)
_NAMED = Table(MODEL_SMILE.next, ("name", "value"))

_TOO_MANY = f"The download has {MOST_EXPIRIES} expiries or more: delete some of them."
_TOO_FINE = f"This sheet holds {source.FITTED_INTERVALS} intervals: choose AUTO or FLAT."
_LEFT_OVER = "Rows of the sample are left under your download. Clear the whole Chain sheet, and paste again."
_NO_ANSWER = "No answer: the add-in is not working, or the Chain sheet holds an error such as #N/A."


def _message(table: Table) -> str:
    """A call that fails has no header, and its message comes first."""
    first = table.cell("message", 0)
    return f'IF(LEN({first})=0,"{_NO_ANSWER}",IF({first}="message",{table.cell("message")},{first}))'


_ALL_EXPIRIES = f"NOT(ISNUMBER({QUOTES.cell('expiry', MOST_EXPIRIES)}))"
_ALL_INTERVALS = f"NOT(ISNUMBER({FIT.cell('kappa', source.FITTED_INTERVALS + 1)}))"
COMPLETE = f"AND({_ALL_EXPIRIES},{_ALL_INTERVALS})"
# The argument `spot` is two cells on this sheet.
_REWORDED = f'SUBSTITUTE({_message(QUOTES)},"one as spot","one as Underlying")'
QUOTES_MESSAGE = f'IF(SampleLeft,"{_LEFT_OVER}",IF({_ALL_EXPIRIES},{_REWORDED},"{_TOO_MANY}"))'
FIT_MESSAGE = f'IF(ISNUMBER(MarketSpot),IF({_ALL_INTERVALS},{_message(FIT)},"{_TOO_FINE}"),"")'


def write(page: Page) -> None:
    """Adds the workings to the Market sheet's page."""
    wide = {QUOTES.area.left + _QUOTES.index(column): width for column, width in (("reason", 420), ("rows", 170))}
    for column in range(_SIZE.area.left, _NAMED.next):
        page.sheet.set_column_pixels(column - 1, column - 1, wide.get(column, 116))
    page.text(address(2, _SIZE.area.left), "Workings. Nothing here is an input.", style.NOTE)
    _size(page)
    numbers = _NUMBERS.lines("number", first=0)
    page.sheet.write_column(_NUMBERS.cell("number", 0), range(1, _HEIGHT + 1), page.format(style.NOTE))
    for table, title, call in (
        (QUOTES, "HESTON_QUOTES", f'{_READ},"message, spot, curve, reasons")'),
        (FIT, "HESTON_FIT", f'{_FITTED},"{", ".join(_FIGURES)}, expiries, model")'),
    ):
        page.section(str(Area(_TOP - 2, table.area.left, 1, table.area.width)), title)
        _pick(page, str(table.area), call, numbers, range(1, table.area.width + 1), headed=True)
    page.define("MarketCurve", QUOTES.lines("expiry", width=len(_CURVE), first=0))
    _curve_in_use(page)
    _named(page)
    _smile(page)


def _pick(page: Page, where: str, call: str, rows: str, columns: Sequence[int], headed: bool = False) -> None:
    """Those rows and columns of a call's table, blank where it has none."""
    places = Area(_TOP - 1, Area.of(where).left, 1, len(columns))
    page.sheet.write_row(places.top - 1, places.left - 1, columns, page.format(style.NOTE))
    formula = f'IFERROR(INDEX({call},{rows},{places}),"")'
    page.array(where, formula, style.PRICE, style.RIGHT, headed=headed)


def _size(page: Page) -> None:
    """Halves its way to the last row and column in use, so that the add-in is given no more than these."""
    _SIZE.head(page, "Size of the download")
    for column, most, name, corner in (
        ("rows", chain.ROWS, "DownloadRows", f"{{}},{chain.COLUMNS}"),
        ("columns", chain.COLUMNS, "DownloadColumns", "DownloadRows,{}"),
    ):
        enough = str(most)
        for line in range(1, most.bit_length()):
            fewer = f"{enough}-{most >> line}"
            holds_all = f"COUNTA(INDEX(Download,1,1):INDEX(Download,{corner.format(fewer)}))=DownloadCells"
            page.formula(_SIZE.cell(column, line), f"IF({holds_all},{fewer},{enough})", style.WHOLE)
            enough = _SIZE.cell(column, line)
        page.define(name, enough)


def _curve_in_use(page: Page) -> None:
    """The download's, or one pillar that holds for all time."""
    _IN_USE.head(page, "The curve in use")
    for column, flat in (("expiry", "1"), ("rate", "BookRate"), ("dividend", "BookDividend")):
        page.formula(_IN_USE.cell(column), f"IF({source.FROM_MARKET},{QUOTES.cell(column)},{flat})", "0.0000")
        later = f'IF({source.FROM_MARKET},{QUOTES.lines(column, first=2)},"")'
        page.array(_IN_USE.lines(column, first=2), later, "0.0000", style.RIGHT)
    page.define("BookCurve", str(_IN_USE.area))


def _named(page: Page) -> None:
    _NAMED.head(page, "Named values")
    expiries, counts = FIT.lines("expiry"), FIT.lines("count")
    distances = f"IF(ISNUMBER({expiries}),ABS({expiries}-SmileTarget),1E+9)"
    on_curve = f"MATCH(SmileYears,{QUOTES.lines('expiry')},0)"
    formulas = {
        "DownloadCells": "COUNTA(Download)",
        "SampleLeft": f"IFERROR({chain.sample_left()},FALSE)",
        "ExampleLevel": f"IFERROR({source.EXAMPLE_LEVEL},100)",
        "SmileTarget": in_years("SmileExpiry"),
        "SmileLine": f"IFERROR(MATCH(MIN({distances}),{distances},0),1)",
        "SmileYears": f"INDEX({expiries},SmileLine)",
        "SmileCount": f"SUM(INDEX({counts},SmileLine))",
        "SmileStart": f"2+SUM(INDEX({counts},1):INDEX({counts},SmileLine))-SmileCount",
        "SmileForward": f'IFERROR(INDEX({QUOTES.lines("forward")},{on_curve}),"")',
        "SmileRate": f'IFERROR(INDEX({QUOTES.lines("rate")},{on_curve}),"")',
    }
    for line, (name, formula) in enumerate(formulas.items(), start=1):
        page.text(_NAMED.cell("name", line), name)
        write = page.array if name == "SmileLine" else page.formula
        write(_NAMED.cell("value", line), formula, "General", name=name)


def _smile(page: Page) -> None:
    """A chart cannot skip a formula's blank, so the points are spread over the expiry's quotes, however many."""
    SMILE.head(page, "The chart's quotes")
    page.formula(SMILE.lines("line"), f"SmileStart+ROUND((SmileCount-1)*({{row}}-{_TOP + 1})/{MOST_POINTS - 1},0)", "0")
    picked = SMILE.lines("strike", width=len(_QUOTE_PLACES))
    _pick(page, picked, f'{_FITTED},"quotes")', SMILE.lines("line"), list(_QUOTE_PLACES.values()))
    terms = f"{SMILE.lines('call_put')},{SMILE.lines('strike')},SmileForward,SmileRate,SmileRate,SmileYears"
    for side in ("bid", "ask"):
        vols = SMILE.lines(f"{side}_vol")
        page.array(vols, f'IFERROR(HESTON_BLACK_VOL({terms},{SMILE.lines(side)}),"")', style.PERCENT)
        # A download may have vols and no prices.
        shown = SMILE.lines(f"{side}_shown")
        page.array(shown, f"IF(ISNUMBER({vols}),{vols},{SMILE.lines('vol')})", style.PERCENT)
        page.array(SMILE.lines(f"{side}_gap"), f'IFERROR(100*({shown}-{SMILE.lines("model_vol")}),"")', "0.00")
    MODEL_SMILE.head(page, "The chart's model")
    low, high = (f"{end}({SMILE.lines('strike')})" for end in ("MIN", "MAX"))
    strikes = MODEL_SMILE.lines("strike")
    page.formula(strikes, f"{low}+({high}-{low})*({{row}}-{_TOP + 1})/{_CURVE_POINTS - 1}", style.LEVEL)
    page.array(MODEL_SMILE.lines("vol"), f'IFERROR({model_vols(strikes)},"")', style.PERCENT)
    page.define("SmileStrikes", SMILE.lines("strike"))
    page.define("SmileModelVols", SMILE.lines("model_vol"))
    page.define("SmileBidsAndAsks", SMILE.lines("bid_shown", width=2))


def model_vols(strikes: str) -> str:
    """A formula for the fitted model's vols at the smile's expiry."""
    return f"HESTON_VOL({strikes},MarketSpot,MarketCurve,MarketCurve,SmileYears,MarketModel)"
