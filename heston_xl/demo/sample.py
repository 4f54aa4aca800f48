"""The made-up download, closes, trades and kept market that the trader workbook comes with.

The trades and closes are formulas, which keep them near the date and the spot of whatever download is pasted.
"""

from functools import cache
from typing import Any

import numpy as np

from heston_xl.core.dates import serial_of
from heston_xl.core.model import Model
from heston_xl.demo import book as book_sheet
from heston_xl.demo import chain, market, market_workings, risk, sample_chain, style
from heston_xl.demo.page import Formula, Page
from heston_xl.demo.workings import Table
from heston_xl.sheet.model_table import columns_of, under_labels

_TITLE = "Made-up index (not market data). Clear this whole sheet, paste your download at A1, and go to Market."
_PURPOSE = "The download on the Chain sheet, cleaned and fitted. As shipped it is made up, and not market data."
_INTERVALS = [3.0, 2.2, 1.4], [0.04, 0.048, 0.055], [0.9, 0.75, 0.6], [-0.66, -0.7, -0.73], [0.2, 0.75, 1.0]
_MODEL, _YESTERDAYS_MODEL = Model(0.028, *_INTERVALS), Model(0.0295, *_INTERVALS)
_TODAY = serial_of(sample_chain.TODAY)
_DAYS_RUN = 40
# The close of each earlier weekday over today's spot, the latest first.
_PATH = np.round(np.exp(np.cumsum(0.009 * np.sin(np.arange(1, _DAYS_RUN + 1) ** 2 * 5.5) - 0.001)), 4).tolist()
_COLUMNS = ("id", "product", "quantity", "call_put", "strike", "expiry", "start", "dates", "lower", "upper", "knock")
_COLUMNS += ("knocked", "rebate", "pays", "average", "payoff")  # type: ignore[assignment]
_NAMED = Table(market_workings.NEXT_COLUMN, ("name", "value"), 6)

CHECKS = {"Check_Download": ("The download has no rows of the sample left under it", "NOT(SampleLeft)")}
SHEETS = (chain.NAME, market.NAME, book_sheet.NAME, risk.NAME)


def _level(percent: float) -> Formula:
    return Formula(f"ExampleLevel*{percent:g}%")


def _day(weekdays: int) -> Formula:
    return Formula(f"WORKDAY(ExampleDate,{weekdays})")


def _option(name: str, product: str, quantity: int, side: str, percent: int, expiry: int, **more: Any) -> list[Any]:
    terms = {"call_put": side, "strike": _level(percent), "expiry": _day(expiry)}
    return _trade(name, product, quantity, **terms, **more)


def _trade(name: str, product: str, quantity: int | Formula, **terms: Any) -> list[Any]:
    return [name, product, quantity, *map(terms.get, _COLUMNS[3:])]


def _trades() -> list[list[Any]]:
    running = _day(-_DAYS_RUN)
    return [
        list(_COLUMNS),
        _option("Straddle, call", "EUROPEAN", 400, "C", 100, 119),
        _option("Straddle, put", "EUROPEAN", 400, "P", 100, 119),
        _option("Put sold", "EUROPEAN", -600, "P", 96, 54),
        _option("Long-dated call", "EUROPEAN", 500, "C", 104, 249),
        _option("Expired call", "EUROPEAN", 200, "C", 98, -11),
        _option("Up-and-out call", "BARRIER", 200, "C", 100, 184, start=running, upper=_level(124)),
        _option("Knocked put", "BARRIER", 150, "P", 104, 119, start=running, lower=_level(99)),
        _option("Average-rate put", "ASIAN", -250, "P", 100, 210, start=running, dates="1M"),
        _trade("Digital", "DIGITAL", Formula("-10*ExampleLevel"), call_put="C", strike=_level(104), expiry=_day(119)),
        _trade(
            "Variance swap", "VARIANCE_SWAP", Formula("200*ExampleLevel"), strike=0.18, expiry=_day(80), start=running
        ),
        _trade("Index", "SPOT", -650),
    ]


@cache
def download() -> list[list[str | float]]:
    """The rows of the Chain sheet."""
    rows = sample_chain.download(sample_chain.lines(_MODEL, tick=0.5))
    return [[_TITLE, *[""] * (len(rows[0]) - 1)], *rows[1:]]


def _kept() -> list[list[Any]]:
    """The market of the weekday before the sample's."""
    days = np.busday_offset(np.datetime64(sample_chain.TODAY), -np.arange(1, _DAYS_RUN + 1))
    dates, closes = [serial_of(day) for day in days.tolist()], [round(sample_chain.SPOT * each, 6) for each in _PATH]
    columns: dict[str, Any] = {"today": dates[:1], "spot": closes[:1], "calendar": ["WEEKDAYS"], "expiry": [1.0]}
    columns |= {"rate": [0.0395], "dividend": [sample_chain.DIVIDEND]}
    columns |= columns_of(_YESTERDAYS_MODEL, _YESTERDAYS_MODEL.parameters)
    return under_labels(columns | {"date": dates[::-1], "close": closes[::-1]})


def write(book: Any) -> None:
    """Fills the SHEETS, which `book` already has."""
    chain.write(book, download())
    closes = [[_day(-back), _level(100 * share)] for back, share in enumerate(_PATH, start=1)]
    _named(market.write(book, _PURPOSE, closes[::-1], left_over="SampleLeft"))
    page = book_sheet.write(book, _trades())
    made_up = "The closes on the Market sheet are made up: replace them all before you add a running trade."
    page.formula("J3", f'IF(SampleCloses,"{made_up}","")', "General", {"font_color": style.ORANGE, "valign": "top"})
    kept = _kept()
    is_the_samples = f"AND(INDEX(KeptMarket,2,1)={kept[1][0]!r},INDEX(KeptMarket,2,2)={kept[1][1]!r})"
    # The sample's kept market says nothing of another download.
    risk.write(book, kept, is_kept=f"AND(COUNT(KeptMarket)>0,OR(SampleDownload,NOT({is_the_samples})))")


def _named(page: Page) -> None:
    _NAMED.head(page, "the examples")
    rows = download()
    ends = (f"INDEX(Closes,{line},2)={_level(100 * _PATH[-line + 1])}" for line in (2, _DAYS_RUN + 1))
    last = f"INDEX(Download,{len(rows)},{len(rows[-1])})={rows[-1][-1]!r}"
    formulas = {
        "SampleDownload": f'IFERROR(LEFT(INDEX(Download,1,1),7)="{_TITLE[:7]}",FALSE)',
        "SampleLeft": f"IFERROR(AND(NOT(SampleDownload),{last}),FALSE)",
        "SampleCloses": f"IFERROR(OR({','.join(ends)}),FALSE)",
        "ExampleLevel": f"IFERROR(ROUND(MarketSpot,2-INT(LOG10(MarketSpot))),{sample_chain.SPOT:g})",
        "ExampleDate": f"IF(ISNUMBER(MarketDate),INT(MarketDate),{_TODAY:g})",
    }
    for line, (name, formula) in enumerate(formulas.items(), start=1):
        page.text(_NAMED.cell("name", line), name)
        page.formula(_NAMED.cell("value", line), formula, name=name)
