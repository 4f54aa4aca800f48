"""The command `book`: a table of trades, valued on a market, with its risk."""

import math
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Annotated, Any, NamedTuple

import typer

from heston_xl.cli.terminal import complain, how_to_make_live, option, output_file, print_table, reporting, say
from heston_xl.hosts.files import HostError

Rows = list[list[Any]]

# HESTON_MARKET's arguments after the source.
_PARTS = ("today", "spot", "rate", "dividend", "model", "history", "cash_dividends", "calendar")
_OF_ONE_DAY = ("today", "spot", "model")
# Of the largest figure in a column.
_DIGITS = 5


class _Report(NamedTuple):
    """Under a header. The first `labels` columns hold no figures. Those of a `grid` all have one unit."""

    title: str
    rows: Rows
    labels: int = 1
    grid: bool = False


def book(
    trades: Annotated[Path, typer.Argument(help="A CSV or .xlsx file, with a trade to a row.")],
    market: Annotated[Path, typer.Argument(help="A CSV or .xlsx file: a market table, or a download to fit.")],
    output: Annotated[Path | None, typer.Option("--output", "-o", help="Also write a live workbook, as .xlsx.")] = None,
    ladder: Annotated[bool, typer.Option("--ladder", help="Also the profit for moves in the spot and in vol.")] = False,
    buckets: Annotated[bool, typer.Option("--buckets", help="Also the vol risk by tenor, and its hedge.")] = False,
    explain: Annotated[Path | None, option("BEFORE", "Also the profit since this earlier market.")] = None,
    today: Annotated[str | None, option("DATE", "The valuation date. Default: the market's own.")] = None,
    spot: Annotated[str | None, option("PRICE", "The underlying's price. Default: the market's own.")] = None,
    rate: Annotated[str | None, option("RATE", "Continuous, as 0.04 or 4%.")] = None,
    dividend: Annotated[str | None, option("RATE", "The yield, or the foreign rate.")] = None,
    underlying: Annotated[str | None, option("NAME", "Which one, in a download of several.")] = None,
    model: Annotated[Path | None, option("FILE", "A model table.")] = None,
    history: Annotated[Path | None, option("FILE", "The closes, for trades that are running: date and close.")] = None,
    cash_dividends: Annotated[Path | None, option("FILE", "Two columns: ex_date and amount.")] = None,
    calendar: Annotated[str | None, option("CODE", "WEEKDAYS, NONE, or an exchange such as NYSE.")] = None,
) -> None:
    """Value a book of trades, and print its Greeks. Exits with 1 if any figure is an error."""
    options = {name: given for name, given in locals().items() if name in _PARTS and given is not None}
    from heston_xl.core.errors import HestonError
    from heston_xl.sheet.twins import market_rows, table_rows, trade_rows

    target = output_file(output, "book", {"trades": trades, "market": market, "earlier market": explain})
    try:
        with reporting():
            cells = trade_rows(trades, trades.name)
            parts = {
                name: table_rows(given, given.name) if isinstance(given, Path) else given
                for name, given in options.items()
            }
            source, before = market_rows(market, market.name), None
            now = _market(source, market, parts, underlying)
            if explain is not None:
                before = _market(market_rows(explain, explain.name), explain, parts, underlying, is_earlier=True)
            reports = list(_reports(cells, now, before, ladder, buckets))
    except HestonError as fault:
        raise HostError(str(fault)) from None
    for report in reports:
        _print(report)
    shown = [cell for report in reports for row in report.rows for cell in row]
    for message in _messages(shown):
        complain(_with_options(message))
    if target is not None:
        named = parts | ({"underlying": underlying} if underlying else {})
        target.write(_workbook(cells, now, before or [], market.name, source, named))
        say(f"Wrote {output}. {how_to_make_live()}")
    raise typer.Exit(int(any(hasattr(cell, "code") for cell in shown)))


def _workbook(trades: Rows, market: Rows, before: Rows, name: str, source: Rows, options: dict[str, Any]) -> bytes:
    from heston_xl.chains.fx_surface import has_surface
    from heston_xl.chains.layout import has_chain
    from heston_xl.demo.book_workbook import Files, calculated
    from heston_xl.sheet.market_table import is_market

    download = [] if is_market(source) else source
    is_fx = bool(download) and has_surface(download) and not has_chain(download)
    with reporting():
        return calculated(Files(trades, market, before, name, download, is_fx, options)).content


def _with_options(message: str) -> str:
    """A message that asks for an argument, in the words of this command."""
    message = message.replace("the name of one as spot", "the name of one as --underlying")
    # HESTON_MARKET reads a download with the defaults.
    message = re.sub(r"name it in columns, as \{.*?\}", "rename its header", message)
    message = re.sub(r"\bsupply expiry\b", "add a column of expiries", message)
    asked = r"\b(supply|leave) (?:(?:today|spot|rate|dividend)\b(?:, | and |, and any )?)+"
    return re.sub(asked, lambda found: re.sub("today|spot|rate|dividend", r"--\g<0>", found[0]), message)


def _messages(cells: Sequence[Any]) -> list[str]:
    return list(dict.fromkeys(cell.message for cell in cells if getattr(cell, "message", "")))


def _market(source: Rows, path: Path, parts: dict[str, Any], underlying: str | None, is_earlier: bool = False) -> Rows:
    """Its table. An earlier market is taken as it was kept, unless it is a download, which needs the options too."""
    from heston_xl import sheet
    from heston_xl.sheet.market_table import is_market

    is_download = not is_market(source)
    if is_earlier:
        parts = {name: given for name, given in parts.items() if is_download and name not in _OF_ONE_DAY}
    if underlying and is_download:
        parts = parts | {"spot": [[underlying], [parts.get("spot")]]}
    elif underlying and not is_earlier:
        raise HostError(f"--underlying does not apply, as {path.name} is a market table")
    table: Rows = sheet.call("HESTON_MARKET", source, *map(parts.get, _PARTS))
    if isinstance(fault := table[0][0], sheet.CellError):
        undated = is_earlier and re.search("supply (today|spot)", fault.message)
        advice = ", in the file, as --today and --spot are the later market's"
        raise HostError(f"{path.name}: {fault.message + advice if undated else _with_options(fault.message)}")
    for message in _messages(table[1]):
        complain(f"{path.name}: {_with_options(message)}")
    return table


def _date(serial: float) -> str:
    from heston_xl.core.dates import as_text

    return as_text(serial)


def _reports(trades: Rows, market: Rows, before: Rows | None, ladder: bool, buckets: bool) -> Iterator[_Report]:
    from heston_xl.sheet import CellError, call

    def with_total(name: str, *markets: Rows) -> Rows:
        rows = call(name, trades, *markets)
        return rows if isinstance(rows[0][0], CellError) else rows + call(name, trades, *markets, "total")

    valued = with_total("HESTON_BOOK", market)
    if isinstance(fault := valued[0][0], CellError):
        raise HostError(fault.message)
    yield _Report(f"The book on {_date(market[1][0])}, at a spot of {market[1][1]:.8g}", valued, labels=2)
    if ladder:
        moves: Rows = call("HESTON_LADDER", trades, market)
        if len(moves) > 1:
            header, *body = moves
            moves = [[header[0], *(f"{100 * move:+g}" for move in header[1:])]]
            moves += [[f"{100 * move:+g}%", *cells] for move, *cells in body]
        yield _Report("Profit, for moves in the spot (down) and in vol points (across)", moves, grid=True)
    if buckets:
        risks: Rows = call("HESTON_BUCKETS", trades, market)
        if len(risks) > 1:
            risks.append(["total", *map(math.fsum, list(zip(*risks[1:], strict=True))[1:])])
        yield _Report("Profit for a rise of one vol point, by tenor", risks, grid=True)
        if len(risks) > 1:
            yield _Report(
                "Trades that cancel those, and the delta", call("HESTON_BUCKETS", trades, market, None, "hedge")
            )
    if before is not None:
        yield _Report(f"Profit since {_date(before[1][0])}", with_total("HESTON_EXPLAIN", before, market), grid=True)


def _decimals(cells: Sequence[Any]) -> int:
    largest = max((abs(cell) for cell in cells if isinstance(cell, float) and math.isfinite(cell)), default=0.0)
    return min(max(_DIGITS - 1 - math.floor(math.log10(largest or 1.0)), 0), 10)


def _text(cell: Any, column: str, decimals: int | None) -> str:
    """With no `decimals` it is a label, such as an id."""
    if not isinstance(cell, float):
        return str(getattr(cell, "code", cell))
    if decimals is None:
        return f"{cell:.15g}"
    return _date(cell) if column == "expiry" else f"{cell:z,.{decimals}f}"


def _print(report: _Report) -> None:
    say(report.title)
    header, *body = report.rows
    everything = [cell for row in body for cell in row[report.labels :]]
    columns, shared = [], _decimals(everything)
    for place, (name, *cells) in enumerate(zip(*report.rows, strict=True)):
        decimals = None if place < report.labels else shared if report.grid else _decimals(cells)
        texts = [_text(cell, name, decimals) for cell in (header[place], *cells)]
        is_numeric = decimals is not None and not all(isinstance(cell, str) for cell in cells)
        width = max(map(len, texts)) * is_numeric
        columns.append([text.rjust(width) for text in texts])
    print_table(list(zip(*columns, strict=True)))
    say()
