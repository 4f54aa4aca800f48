"""`heston-xl book`, and the workbook that it writes."""

import csv
import math
import sys

import openpyxl
import pytest

import heston_xl as hx
from heston_xl import cli
from heston_xl.demo import sample_chain
from heston_xl.hosts.embedded.recalculate import recalculate
from tests.chains import layouts
from tests.support import books
from tests.support.workbooks import complaints as faults
from tests.support.workbooks import unportable

MODEL = hx.Model(*books.MODEL[1])
FILES = {"trades": books.TRADES, "market": books.market()}


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    def command(*arguments, **files):
        for name, rows in (FILES | files).items():
            with open(f"{name}.csv", "w", newline="") as file:
                csv.writer(file).writerows(rows)
        monkeypatch.setattr(sys, "argv", ["heston-xl", "book", "trades.csv", "market.csv", *arguments])
        with pytest.raises(SystemExit) as ended:
            cli.main()
        printed, complaints = capsys.readouterr()
        return ended.value.code, [part.splitlines() for part in printed.split("\n\n")], complaints

    monkeypatch.chdir(tmp_path)
    return command


def figures(table):
    """By the first word of each line."""
    lines = (line.replace(",", "").split() for line in table[2:])
    return {first: [float(word) for word in rest if not word.isalpha()] for first, *rest in lines}


def call(spot=books.SPOT, days=73):
    return 1200 * hx.price("C", 4500, spot, books.RATE, books.DIVIDEND, days / 365, MODEL)


def test_it_prints_each_trade_and_the_total(run):
    code, (table, _), complaints = run()
    found = figures(table)
    assert (code, complaints, table[0]) == (0, "", "The book on 2026-03-16, at a spot of 4400")
    assert list(found) == ["007", "=A1", "struck", "gone", "12.0", "total"]
    assert found["007"][0] == round(call())
    assert table[5].split()[:3] == ["gone", "EXPIRED", "0"]
    assert found.pop("total")[0] == pytest.approx(sum(row[0] for row in found.values()), abs=3)


def test_it_prints_the_ladder_the_buckets_their_hedge_and_the_explain(run):
    options = "--ladder", "--buckets", "--explain", "market.csv", "--today", "17 Mar 2026", "--spot", "4450"
    code, (table, ladder, buckets, hedge, explain, _), _ = run(*options, trades=books.TRADES[:2])
    assert code == 0
    assert figures(ladder)["+10%"][2] == round(call(4895, 72) - call(4450, 72))
    assert figures(buckets)["total"][0] == pytest.approx(figures(table)["total"][3], rel=0.1)
    assert hedge[2].split()[-1] == "2026-04-16"
    assert figures(explain)["total"][:2] == [round(call(4450, 72) - call()), round(call(days=72) - call())]


def test_a_bad_trade_is_named_and_spoils_the_total_and_the_exit_status(run):
    code, (table, ladder, _), complaints = run("--ladder", trades=[*books.TRADES, ["X", "", 1, "C", -5, 1]])
    assert code == 1
    assert [line.split()[:2] for line in (table[2], *table[-2:])] == [
        ["007", "LIVE"],
        ["X", "#NUM!"],
        ["total", "#NUM!"],
    ]
    assert ladder[1:] == ["#NUM!"]
    assert complaints.startswith('IFAIL=4: trade "X" in row 8: strike = -5')
    assert complaints.count("\n") == 1


def test_a_warning_is_printed_and_leaves_the_exit_status(run):
    code, _, complaints = run(trades=[["product", "quantity", "lots"], ["SPOT", 1, 100]])
    assert (code, 'the column "lots" is not used' in complaints) == (0, True)


def test_a_download_serves_as_the_market_and_the_command_says_what_it_lacks(run, tmp_path):
    lines = sample_chain.lines(days=(46, 165, 347), strikes=15)
    two = layouts.one_a_row(lines)[0] + layouts.one_a_row(lines[:15], "XYZ")[0][1:]
    trades = [["product", "call_put", "strike", "expiry", "start"], ["FORWARD_START", "C", 1, "6M", "2026-01-02"]]
    files, options = {"trades": trades, "market": two, "closes": [["2026-01-02", 2400]]}, []
    for asked, more in (
        ("supply the name of one as --underlying", ["--underlying", "ABC"]),
        ("supply --today", ["--today", "2026-01-05"]),
        ("2026-01-02", ["--history", "closes.csv", "--calendar", "NYSE"]),
    ):
        code, _, complaints = run(*options, **files)
        assert (code, asked in complaints) == (1, True), complaints
        options += more
    code, (table, _), _ = run(*options, "-o", "book.xlsx", **files)
    true = hx.price("C", 2400, sample_chain.SPOT, sample_chain.RATE, sample_chain.DIVIDEND, 0.5, sample_chain.MODEL)
    assert (code, figures(table)["1"][0]) == (0, pytest.approx(true, rel=3e-3))
    written = recalculate((tmp_path / "book.xlsx").read_bytes(), "book")
    assert list(written.workbook.sheets) == ["Chain", "Market", "Book", "Risk"]
    assert (faults(written), unportable(written.content)) == ({}, [])
    assert written.read("BookValue") == [[pytest.approx(figures(table)["1"][0], abs=0.01)]]


def test_the_market_sheet_fits_jumps_or_a_local_volatility_for_the_book(run, tmp_path):
    download = sample_chain.download(sample_chain.lines(days=(46, 74), strikes=15))
    run("-o", "book.xlsx", market=download, trades=[["call_put", "strike", "expiry"], ["P", 2400, "2026-02-20"]])
    quotes = hx.quotes(download)
    for kind, last, fit in (
        ("Jumps", "jump_vol", hx.fit(quotes, jumps=True)),
        ("Local vol", "leverage", hx.local_fit(quotes)),
    ):
        changed = recalculate((tmp_path / "book.xlsx").read_bytes(), "book", [("ModelKind", kind)])
        price = hx.price("P", 2400, quotes.spot, quotes.curve, quotes.curve, 46 / 365, fit.model)
        assert last in changed.read("MarketTable")[0]
        assert changed.read("MarketQuality")[1][2] == pytest.approx(fit.rmse, rel=1e-3)
        assert changed.read("BookValue") == [[pytest.approx(price, rel=1e-3)]]


def test_the_workbook_is_live_in_libreoffice_and_keeps_ids_and_notes_as_text(run, tmp_path, calc):
    earlier = books.market(books.TODAY - 1, 4380.0)
    code, (table, explain, _), _ = run("--explain", "before.csv", "-o", "book.xlsx", before=earlier)
    page = openpyxl.load_workbook("book.xlsx")["Book"]
    ids, notes = ([(cell.value, cell.data_type) for cell in page[column][8:13] if cell.value] for column in "JQ")
    assert ids == [(each, "s") for each in ("007", "=A1", "struck", "gone", "12.0")]
    assert notes == [(each, "s") for each in ("=1+1", "http://example.com", "1e5")]
    assert (code, page["N9"].value, page["O10"].value.isoformat()[:10]) == (0, 4500, "2026-06-18")
    assert unportable((tmp_path / "book.xlsx").read_bytes()) == []
    calc.open(tmp_path / "book.xlsx")
    calc.recalculate()
    assert calc.read("BookTotals")[0] == pytest.approx(figures(table)["total"], rel=1e-3)
    assert calc.read("ExplainTotals")[0] == pytest.approx(figures(explain)["total"], abs=0.5)
    calc.enter("Market!C6", "4450")
    assert calc.read("BookRows")[0][:3] == ["007", "LIVE", pytest.approx(call(4450))]


def test_an_earlier_market_table_keeps_its_own_rate(run):
    trades = [["product", "strike", "expiry"], ["FORWARD", 4400, 1]]
    _, (_, explain, _), _ = run("--rate", "6%", "--explain", "market.csv", trades=trades)
    assert figures(explain)["1"][3] == pytest.approx(4400 * (math.exp(-0.05) - math.exp(-0.06)), abs=1e-3)


@pytest.mark.parametrize(
    ("arguments", "files", "message"),
    [
        ((), {"trades": []}, "trades.csv is empty"),
        ((), {"trades": books.market()}, "IFAIL=29"),
        ((), {"market": [row[1:] for row in books.market()]}, "market.csv: IFAIL=30: the market has no today"),
        (("--rate", "4"), {}, "4% is 0.04"),
        (("--underlying", "ABC"), {}, "--underlying does not apply"),
        (("-o", "trades.csv"), {}, "must end in .xlsx"),
        (("--history", "absent.csv"), {}, "absent.csv: No such file"),
    ],
)
def test_a_file_or_an_option_that_cannot_be_read_gets_one_line(run, arguments, files, message):
    code, printed, complaints = run(*arguments, **files)
    assert (code, printed, complaints.count("\n")) == (1, [[]], 1)
    assert message in complaints
