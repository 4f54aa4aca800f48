"""A chain is read whatever its layout, and refused where it could mean two things."""

import csv
import io
import re
import zipfile
from datetime import date, datetime, timedelta
from itertools import pairwise

import numpy as np
import pytest
import xlsxwriter

import heston_xl as hx
from heston_xl.chains import limits
from heston_xl.demo import sample_chain
from heston_xl.demo.sample_chain import DAYS, MODEL, SPOT, TODAY
from tests.chains import layouts
from tests.chains.layouts import LAYOUTS, serial

LINES = sample_chain.lines()
FEW = sample_chain.lines(days=(46, 74, 165), strikes=15, stale=0)
HEADER = ["expiry", "strike", "type", "bid", "ask"]


def refusal(*arguments, **named):
    with pytest.raises(hx.HestonError) as raised:
        hx.quotes(*arguments, **named)
    return str(raised.value)


def assert_same(found, expected):
    for name, column in expected.quotes.items():
        assert found.quotes[name].tolist() == column.tolist(), name


def dated(write, lines=FEW):
    return [HEADER, *([write(expiry), *rest] for expiry, *rest in layouts.options(lines))]


def days_of(result):
    return np.round(365 * result.curve["expiry"], 6).tolist()


def as_csv(rows, **dialect):
    text = io.StringIO()
    csv.writer(text, **dialect).writerows(rows)
    return text.getvalue()


def european(rows):
    def cell(value):
        is_number = re.fullmatch(r"\$?[0-9,]+\.[0-9]+(e-[0-9]+)?|[0-9,]+,[0-9]{3}|Last: .*", str(value))
        return str(value).translate(str.maketrans(",.", ".,")) if is_number else value

    return [list(map(cell, row)) for row in rows]


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_rounded_and_partly_stale_chain_gives_back_its_models_vols(layout):
    assert sum(len(line.stale) for line in LINES) >= 8
    rows, arguments = layout(LINES)
    read = hx.quotes(rows, **arguments)
    assert days_of(read) == list(DAYS)
    table = hx.fit(read).quotes
    market = table["strike"], SPOT, sample_chain.RATE, sample_chain.DIVIDEND, table["expiry"]
    assert len(table["vol"]) > 120
    assert abs(table["model_vol"] - hx.implied_vol(*market, MODEL)).max() < 0.0005


SAVED = {
    "windows": lambda rows: as_csv(rows).encode("utf-8-sig"),
    "unicode text": lambda rows: as_csv(rows, delimiter="\t").encode("utf-16"),
    "no byte-order mark": lambda rows: as_csv(rows, delimiter="|").encode("utf-16-be"),
    "old mac": lambda rows: as_csv(rows, lineterminator="\r", quoting=csv.QUOTE_ALL).encode(),
    "european": lambda rows: ("sep=;\nBörse €\n" + as_csv(european(rows), delimiter=";")).encode("cp1252"),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_file_gives_the_same_quotes_however_it_was_saved(layout, tmp_path):
    rows, arguments = layout(FEW)
    expected = hx.quotes(rows, **arguments)
    with xlsxwriter.Workbook(tmp_path / "chain.xlsx") as book:
        book.add_worksheet("Notes").write("A1", "Nothing here")
        sheet = book.add_worksheet()
        for index, row in enumerate(rows):
            sheet.write_row(index, 1, row)
    from_workbook = hx.quotes(tmp_path / "chain.xlsx", **arguments)
    assert from_workbook.quotes["vol"] == pytest.approx(expected.quotes["vol"], rel=1e-12)
    assert from_workbook.dropped["row"].tolist() == expected.dropped["row"].tolist()
    for save in SAVED.values():
        (tmp_path / "chain.csv").write_bytes(save(rows))
        found = hx.quotes(str(tmp_path / "chain.csv"), **arguments)
        assert_same(found, expected)
        assert found.spot == expected.spot


def test_coded_sides_are_read_beside_rows_of_units_and_totals():
    (header, *rows), _ = layouts.coded_sides(FEW)
    units, total = ["", "", "USD", "sign", "USD", "USD"], ["Total", "", "", 0, "", ""]
    assert_same(hx.quotes([header, units, *rows, total]), hx.quotes([header, *rows]))


def test_lines_pasted_into_one_column_are_split():
    rows, _ = layouts.titled(FEW)
    assert_same(hx.quotes([[line] for line in as_csv(rows).splitlines()]), hx.quotes(rows))


def test_columns_records_and_dataframes_are_read_as_rows_are():
    rows = dated(date.isoformat)
    expected = hx.quotes(rows, TODAY)
    columns = dict(zip(HEADER, map(np.array, zip(*rows[1:], strict=True)), strict=True))
    assert_same(hx.quotes(columns | {"expiry": columns["expiry"].astype("datetime64[ns]")}, TODAY), expected)
    assert_same(hx.quotes([dict(zip(HEADER, row, strict=True)) for row in rows[1:]], TODAY), expected)
    pandas = pytest.importorskip("pandas")
    frame = pandas.DataFrame(columns).assign(expiry=lambda each: pandas.to_datetime(each.expiry))
    assert_same(hx.quotes(frame.convert_dtypes(), pandas.Timestamp(TODAY)), expected)
    assert_same(hx.quotes(frame.set_index(["expiry", "strike"]), np.datetime64(TODAY)), expected)
    side_by_side = pandas.read_csv(io.StringIO(as_csv(layouts.titled(FEW)[0])), skiprows=3)
    assert_same(hx.quotes(side_by_side, TODAY), expected)


@pytest.mark.parametrize(
    "write",
    [
        *(f"{{:{form}}}".format for form in ("%Y/%m/%d", "%d/%m/%Y", "%m/%d/%y", "%d.%m.%Y", "%d-%b-%y", "%d%b%Y")),
        *(f"{{:{form}}}".format for form in ("%b %d, %Y (w)", "%A, %d %B %Y", "%Y%m%d", "%y%m%d", "%Y-%m-%d 00:00:00")),
        "{:%Y-%m-%dT16:00:00-05:00}".format,
        serial,
        lambda day: day,
        lambda day: (day - date(1970, 1, 1)).days * 86_400,
        lambda day: f"{(day - TODAY).days}D",
        lambda day: (day - TODAY).days / 365,
    ],
)
def test_expiries_are_read_as_vendors_write_them(write):
    assert days_of(hx.quotes(dated(write), TODAY)) == [46, 74, 165]


def test_times_of_day_count_and_zones_are_reconciled():
    rows = dated("{:%Y-%m-%dT08:00:00Z}".format)
    assert days_of(hx.quotes(rows, f"{TODAY}T15:00:00-05:00")) == [45.5, 73.5, 164.5]
    assert days_of(hx.quotes(dated(date.isoformat), datetime(2026, 1, 5, 10))) == [46.25, 74.25, 165.25]


def test_spx_settles_at_the_open_and_spxw_at_the_close():
    rows = layouts.titled(FEW, "SPX")[0] + layouts.titled(FEW, "SPXW")[0][4:]
    assert days_of(hx.quotes(rows))[:2] == [round(46 - 6.5 / 24, 6), 46]


def test_an_adjusted_contract_is_left_out():
    rows = layouts.titled(FEW)[0]
    adjusted = layouts.titled([line._replace(call_bid=1.0, call_ask=1.01) for line in FEW], "ABC1")[0][4:]
    found = hx.quotes(rows + adjusted)
    assert_same(found, hx.quotes(rows))
    assert found.reasons["count"][found.reasons["reason"] == "the option is an adjusted contract"] == 2 * len(FEW)


@pytest.mark.parametrize(("label", "usual", "odd"), [("multiplier", 100, 150), ("nonStandard", "false", "true")])
def test_a_column_may_show_that_a_contract_is_adjusted(label, usual, odd):
    rows = dated(date.isoformat)
    marked = [
        [*HEADER, label],
        *([*row, usual] for row in rows[1:]),
        *([*row[:3], 1.0, 1.01, odd] for row in rows[9:19]),
    ]
    assert_same(hx.quotes(marked, TODAY), hx.quotes(rows, TODAY))


@pytest.mark.parametrize(
    "write",
    [
        ".ABC{day:%y%m%d}{side}{strike:g}".format,
        "ABC US {day:%m/%d/%y} {side}{strike:g} Index".format,
        "ABC {day:%m/%d/%Y} {strike:.2f} {side}".format,
        "ABC {day:%b%d'%y} {strike:g} {word}".format,
        "ABC {day:%d %b %y} {strike:g} {word}".format,
        "{day:%y %b} {strike:.2f} (ABC{day:%y%d}{letter}{strike:g}-E)".format,
    ],
)
def test_a_column_of_contracts_is_read_under_any_name(write):
    rows = [["Security", "Bid", "Ask"]]
    for day, strike, side, bid, ask in layouts.options(FEW):
        word, letters = ("Call", "ABCDEFGHIJKL") if side == "C" else ("Put", "MNOPQRSTUVWX")
        rows.append([write(day=day, strike=strike, side=side, word=word, letter=letters[day.month - 1]), bid, ask])
    assert_same(hx.quotes(rows, TODAY), hx.quotes(dated(date.isoformat), TODAY))


def test_settlement_prices_serve_where_bids_and_asks_are_blank():
    mids = [[*row[:3], (row[3] + row[4]) / 2] for row in dated(date.isoformat)[1:]]
    expected = hx.quotes([[*HEADER[:3], "settlement"], *mids], TODAY)
    found = hx.quotes([[*HEADER[:3], "settlement", "bid", "ask"], *([*row, "", ""] for row in mids)], TODAY)
    assert found.quotes["vol"].tolist() == expected.quotes["vol"].tolist()


def test_of_a_days_snapshots_the_last_by_the_hour_of_today_is_kept():
    def snapshot(hour, markup):
        return [[*row[:3], row[3] * markup, row[4] * markup, f"{TODAY} {hour}"] for row in dated(date.isoformat)[1:]]

    header, early, late = [[*HEADER, "timestamp"]], snapshot("10:00", 1.001), snapshot("15:00", 1)
    assert_same(hx.quotes(header + late + early), hx.quotes(header + late))
    assert_same(hx.quotes(header + late + early, f"{TODAY} 10:00"), hx.quotes(header + early))
    assert "first snapshot is after the hour" in refusal(header + late + early, f"{TODAY} 09:00")


def test_months_that_a_spreadsheet_made_into_dates_are_flagged():
    with pytest.warns(hx.AccuracyWarning, match="every expiry is on day 1 of its month"):
        hx.quotes(dated(lambda day: serial(day.replace(day=1))), TODAY)
    with pytest.warns(hx.AccuracyWarning, match="the expiry 2026-02-20 is long before today"):
        hx.quotes(dated(serial), "2026-03-10")


def test_a_heading_puts_right_the_year_that_a_spreadsheet_gave():
    lines, rows = sample_chain.lines(days=(165, 375), strikes=15, stale=0), [HEADER]
    for expiry in sorted({line.expiry for line in lines}):
        rows.append([f"{expiry:%B %d, %Y}"])
        rows += [[serial(day.replace(year=2026)), *rest] for day, *rest in layouts.options(lines) if day == expiry]
    assert days_of(hx.quotes(rows, TODAY)) == [165, 375]


def test_an_expiry_written_once_holds_for_its_group():
    rows = dated(date.isoformat)
    merged = [["" if row[0] == above[0] else row[0], *row[1:]] for above, row in pairwise(rows)]
    assert_same(hx.quotes([HEADER, *merged], TODAY), hx.quotes(rows, TODAY))


def test_the_date_of_an_export_is_not_a_sections_expiry():
    rows, _ = layouts.in_sections(FEW)
    assert_same(hx.quotes([*rows[:3], ["Exported: 2026-01-30"], *rows[3:]]), hx.quotes(rows))


def test_dates_that_could_be_either_way_round_are_refused():
    early = sample_chain.lines(days=(32, 60), strikes=9)
    assert '"06/02/2026" could have its day or its month first' in refusal(dated("{:%d/%m/%Y}".format, early), TODAY)
    assert 'today = "05/01/2026" could have its day or its month first' in refusal(dated(date.isoformat), "05/01/2026")
    assert "could begin or end with its year" in refusal(dated("{:%y-%m-%d}".format), TODAY)
    assert "not a date with a day, a month and a year" in refusal(dated("{:%b %d}".format), TODAY)
    assert "could be in days or in years" in refusal(dated(lambda day: (day - TODAY).days), TODAY)


def test_dates_that_a_spreadsheet_half_converted_are_refused():
    def pasted(day):
        return serial(date(day.year, day.day, day.month)) if day.day <= 12 else f"{day:%d/%m/%Y}"

    lines = sample_chain.lines(days=(32, 46), strikes=9)
    assert "a spreadsheet may have swapped" in refusal(dated(pasted, lines), TODAY)


def test_what_a_chain_lacks_is_asked_for():
    rows = dated(date.isoformat)
    one_expiry = [row[1:] for row in rows[:31]]
    assert refusal(rows) == "IFAIL=27: the chain has no valuation date: supply today"
    assert "supply today" in refusal([["Exported 2026-01-07"], *rows])
    assert "supply expiry" in refusal(one_expiry, TODAY)
    assert days_of(hx.quotes(one_expiry, TODAY, rate=0.04, expiry="20 Feb 2026")) == [46]
    assert days_of(hx.quotes([["Expiry: 20 Feb 2026", f"Date: {TODAY}"], *one_expiry], rate=0.04)) == [46]
    assert "no column for ask" in refusal([row[:4] for row in rows], TODAY)
    assert "which options are calls" in refusal([row[:2] + row[3:] for row in rows], TODAY)
    assert "tells their expiries" in refusal([row[1:] for row in dated(str, LINES)], TODAY, expiry="2026-02-20")
    with pytest.warns(hx.AccuracyWarning, match="are expiries or underlyings mixed"):
        hx.quotes([row[1:] for row in rows], TODAY, rate=0.04, expiry="2026-02-20")
    assert "is not after today, 2027-01-05" in refusal(rows, "2027-01-05")
    assert "has no rows under its header" in refusal([HEADER], TODAY)
    assert "no header" in refusal([["a", "b"], [1, 2]])


def test_today_and_spot_override_the_chains_own():
    found = hx.quotes(layouts.titled(FEW)[0], TODAY + timedelta(1), 2490)
    assert (days_of(found), found.spot) == ([45, 73, 164], 2490)


def test_one_of_several_underlyings_must_be_named():
    rows, arguments = layouts.one_a_row(FEW)
    both = rows + layouts.one_a_row(LINES, "^XYZ")[0][1:]
    assert '2 underlyings ("ABC", "^XYZ"): supply' in refusal(both, **arguments)
    assert 'no underlying "ABD"' in refusal(both, spot="ABD", **arguments)
    assert_same(hx.quotes(both, spot="abc", **arguments), hx.quotes(rows, **arguments))
    assert hx.quotes(both, spot=("XYZ", 2499), **arguments).spot == 2499


def test_one_day_of_a_history_must_be_named():
    rows, _ = layouts.in_thousandths(FEW)
    both = rows + [[row[0], 20260106, *row[2:5], row[5] + 1, row[6] + 1] for row in rows[1:]]
    assert "quotes from 2026-01-05 to 2026-01-06: supply today" in refusal(both)
    assert "none of today, 2026-01-07" in refusal(both, "2026-01-07")
    assert_same(hx.quotes(both, TODAY), hx.quotes(rows))


@pytest.mark.parametrize("write", [date.isoformat, lambda day: f"{(day - TODAY).days}D"])
def test_today_picks_its_day_though_no_contract_repeats(write):
    header, *rows = dated(write)
    history = [[*header, "date"], *([*row, TODAY - timedelta(7 * (row[0] != rows[0][0]))] for row in rows)]
    found = hx.quotes(history, TODAY, rate=0.04)
    assert (days_of(found), found.today) == ([46], serial(TODAY))
    assert "supply today" in refusal(history)


def test_dates_that_may_be_of_last_trades_are_flagged():
    header, *rows = dated(date.isoformat)
    traded = [[*header, "date"], *([*row, TODAY - timedelta(index % 3)] for index, row in enumerate(rows))]
    with pytest.warns(hx.AccuracyWarning, match="taken for last trades"):
        assert_same(hx.quotes(traded, TODAY), hx.quotes([header, *rows], TODAY))


def test_a_number_that_could_be_either_of_two_is_refused():
    rows = dated(date.isoformat)
    rows[3][3] = "1,250"
    assert 'the bid "1,250" in row 4 could be 1.250 or 1250' in refusal(rows, TODAY)


def test_premiums_in_another_unit_or_sides_swapped_are_refused():
    rows = dated(date.isoformat)
    assert "the same unit" in refusal([HEADER, *([*row[:3], 100 * row[3], 100 * row[4]] for row in rows[1:])], TODAY)
    swapped = [[*row[:2], "CP"[row[2] == "C"], *row[3:]] for row in rows[1:]]
    assert "the wrong way round" in refusal([HEADER, *swapped], TODAY)


def test_files_that_are_too_large_or_damaged_are_refused(tmp_path):
    path = tmp_path / "chain"

    def of(content):
        path.write_bytes(content)
        return refusal(path)

    assert of(b"1,2\n" * (limits.MAX_ROWS + 1)).startswith("IFAIL=25: the number of rows")
    assert "is empty" in of(b"")
    assert "left open" in of(b'strike,bid,ask\n"1,2,3\n' + b"1,2,3\n" * 50)
    assert "is damaged" in of(b"PK\x03\x04 and no more")
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("chain.csv", "strike")
    assert "unpack it" in refusal(path)
    with xlsxwriter.Workbook(path) as book:
        book.add_worksheet().write_column("XFD99999", [1, 2])
    assert refusal(path).startswith("IFAIL=25: the number of cells")
    with path.open("wb") as file:
        file.truncate(limits.MAX_FILE_BYTES + 1)
    assert refusal(path).startswith("IFAIL=25: the bytes")
