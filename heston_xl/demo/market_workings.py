"""The Market sheet's workings, to the right of its page.

A download may have 300,000 cells, and its quote table would make the file large. So only a few formulas are given
the download, each keeps only what is shown, and all else reads them.
"""

from heston_xl.demo import chain, market_table, style
from heston_xl.demo.page import Page, in_years, unless_blank
from heston_xl.demo.workings import Table
from heston_xl.hosts.embedded.addresses import Area

KINDS, MODELS = ("EUROPEAN", "AMERICAN", "FX"), ("Heston", "Jumps", "Local vol")
IS_LOCAL = 'ModelKind="Local vol"'
MOST_EXPIRIES, MOST_POINTS, _CURVE_POINTS = 80, 30, 41
_HEIGHT = MOST_EXPIRIES + 1
# The columns of each table, in the order that the add-in gives them.
_CURVE = ("expiry", "forward", "discount", "rate", "dividend")
_QUOTES = ("message", "spot", "today", *_CURVE, "count", "reason", "rows", "item", "taken", "source")
_FIGURES = ("message", "rmse", "max_error", "inside")
_BY_EXPIRY = ("expiry", "count", "rmse_there", "max_error_there", "bias", "inside_there", "wild")
MODEL_COLUMNS = ("v0", "kappa", "theta", "xi", "rho", "ts", "jump_rate", "jump_mean", "jump_vol")
_QUOTE_PLACES = {"strike": 2, "call_put": 3, "bid": 4, "ask": 5, "vol": 6, "model_vol": 10}

_SIZE = Table(39, ("rows", "columns"), 21)
QUOTES = Table(_SIZE.next, _QUOTES, _HEIGHT)
# HESTON_FIT's result, and then the one in use, which may have a leverage on top.
BENEATH = Table(QUOTES.next, (*_FIGURES, *_BY_EXPIRY, "converged", "feller", *MODEL_COLUMNS), _HEIGHT)
FIT = Table(BENEATH.next, (*_FIGURES, *_BY_EXPIRY), _HEIGHT)
# Longer than the market table, which then says if there are too many nodes.
MODEL = Table(FIT.next, MODEL_COLUMNS, market_table.HEIGHT + 1)
_SIDES = [f"{side}_{kind}" for kind in ("vol", "shown", "gap") for side in ("bid", "ask")]
SMILE = Table(MODEL.next, ("line", *_QUOTE_PLACES, *_SIDES), MOST_POINTS + 1)
MODEL_SMILE = Table(SMILE.next, ("strike", "vol"), _CURVE_POINTS + 1)
_NAMED = Table(MODEL_SMILE.next, ("name", "value"), 9)
NEXT_COLUMN = _NAMED.next

_TOO_MANY = f"The download has {MOST_EXPIRIES} expiries or more: delete some of them."
_NO_ANSWER = "No answer: the add-in is not working, or the Chain sheet holds an error such as #N/A."
ALL_EXPIRIES = f"NOT(ISNUMBER({QUOTES.cell('expiry', MOST_EXPIRIES)}))"
# The arguments `spot` and `exercise` have other names on this sheet.
_REWORDED = f'SUBSTITUTE({QUOTES.message(_NO_ANSWER)},"one as spot","one as Underlying")'
_REWORDED = f'SUBSTITUTE({_REWORDED},"supply exercise","set Quotes are to")'
QUOTES_MESSAGE = f'IF({ALL_EXPIRIES},{_REWORDED},"{_TOO_MANY}")'
_OWN = FIT.message(_NO_ANSWER)
FIT_MESSAGE = f'IF(ISNUMBER(MarketSpot),IF(ISNUMBER({BENEATH.cell("rmse")}),{_OWN},{BENEATH.message(_NO_ANSWER)}),"")'


def _read(show: str) -> str:
    download = "INDEX(Download,1,1):INDEX(Download,DownloadRows,DownloadColumns)"
    spot, rate, dividend, days, delta = map(
        unless_blank, ("MarketGivenSpot", "MarketRate", "MarketDividend", "MinDays", "MinDelta")
    )
    terms = f'MarketToday,MarketUnderlyingAndSpot,{rate},MarketExpiry,{days},{delta},"{show}",{dividend},QuoteKind'
    surface = f'HESTON_FX_QUOTES({download},{spot},{rate},{dividend},,,"{show}")'
    return f'IF(QuoteKind="FX",{surface},HESTON_QUOTES({download},{terms}))'


def _fitted(show: str) -> str:
    return f'HESTON_FIT({_read("quotes")},MarketIntervals,,,"{show}",,ModelKind="Jumps")'


def _either(show: str, heston: str) -> str:
    """A formula for the local fit's outputs, or else for `heston`."""
    beneath = BENEATH.lines("v0", width=len(MODEL_COLUMNS), first=0)
    local = f'HESTON_LOCAL_FIT({_read("quotes")},{unless_blank("Mixing")},{beneath},"{show}")'
    return f"IF({IS_LOCAL},{local},{heston})"


def write(page: Page) -> None:
    """Adds the workings to the Market sheet's page."""
    _size(page)
    QUOTES.fill(page, "the download", _read("message, spot, today, curve, reasons, reading"))
    errors = f"{', '.join(_FIGURES)}, expiries"
    BENEATH.fill(page, "the Heston fit", _fitted(f"{errors}, converged, feller, model"))
    FIT.fill(page, "the fit in use", _either(errors, BENEATH.lines("message", width=FIT.area.width, first=0)))
    MODEL.fill(page, "its model", _either("model", BENEATH.lines("v0", width=len(MODEL_COLUMNS), first=0)))
    _named(page)
    _smile(page)


def _size(page: Page) -> None:
    """Halves its way to the last row and column in use, so that the add-in is given no more than these."""
    _SIZE.head(page, "the download's size")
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


def _named(page: Page) -> None:
    _NAMED.head(page, "named values")
    expiries, counts = FIT.lines("expiry"), FIT.lines("count")
    distances = f"IF(ISNUMBER({expiries}),ABS({expiries}-SmileTarget),1E+9)"
    on_curve = f"MATCH(SmileYears,{QUOTES.lines('expiry')},0)"
    formulas = {
        "DownloadCells": "COUNTA(Download)",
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
    SMILE.head(page, "the chart's quotes")
    lines, picked = SMILE.lines("line"), SMILE.lines("strike", width=len(_QUOTE_PLACES))
    page.series(lines, "SmileStart+ROUND((SmileCount-1)*{share},0)", "0")
    places = Area(3, Area.of(picked).left, 1, len(_QUOTE_PLACES))
    page.sheet.write_row(places.top - 1, places.left - 1, _QUOTE_PLACES.values(), page.format(style.NOTE))
    fitted = _either("quotes", _fitted("quotes"))
    page.array(picked, f'IFERROR(INDEX({fitted},{lines},{places}),"")', style.PRICE, style.RIGHT)
    terms = f"{SMILE.lines('call_put')},{SMILE.lines('strike')},SmileForward,SmileRate,SmileRate,SmileYears"
    for side in ("bid", "ask"):
        vols = SMILE.lines(f"{side}_vol")
        page.array(vols, f'IFERROR(HESTON_BLACK_VOL({terms},{SMILE.lines(side)}),"")', style.PERCENT)
        # A download may have vols and no prices.
        shown = SMILE.lines(f"{side}_shown")
        page.array(shown, f"IF(ISNUMBER({vols}),{vols},{SMILE.lines('vol')})", style.PERCENT)
        page.array(SMILE.lines(f"{side}_gap"), f'IFERROR(100*({shown}-{SMILE.lines("model_vol")}),"")', "0.00")
    MODEL_SMILE.head(page, "the chart's model")
    low, high = (f"{end}({SMILE.lines('strike')})" for end in ("MIN", "MAX"))
    strikes, model = MODEL_SMILE.lines("strike"), str(MODEL.area)
    page.series(strikes, f"{low}+({high}-{low})*{{share}}", style.LEVEL)
    curve = QUOTES.lines("expiry", width=len(_CURVE), first=0)
    vols = f"HESTON_VOL({strikes},MarketSpot,{curve},{curve},SmileYears,{model})"
    page.array(MODEL_SMILE.lines("vol"), f'IFERROR({vols},"")', style.PERCENT)
    page.define("SmileStrikes", SMILE.lines("strike"))
    page.define("SmileModelVols", SMILE.lines("model_vol"))
    page.define("SmileBidsAndAsks", SMILE.lines("bid_shown", width=2))
