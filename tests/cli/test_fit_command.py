"""`heston-xl fit`, and the workbook that it writes."""

import csv
import sys

import numpy as np
import openpyxl
import pytest

import heston_xl as hx
from heston_xl import cli
from heston_xl.demo import sample_chain
from heston_xl.hosts.embedded.recalculate import recalculate
from tests.chains import layouts
from tests.support.workbooks import unportable

LINES = sample_chain.lines(days=(46, 165, 347), strikes=15)
NOTES = ["=1+1", "+SUM(A1)", "@x", "007", "<r>&</r>", "http://example.com", "#N/A", "TRUE", "1234567890123456789", "5%"]
TWO = layouts.one_a_row(LINES)[0] + layouts.one_a_row(LINES[:15], "XYZ")[0][1:]
TWO = [[*row, note] for row, note in zip(TWO, ["note", *NOTES, *[""] * len(TWO)], strict=False)]
OPTIONS = "--underlying", "ABC", "--today", "5 Jan 2026"


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    def command(rows, *arguments):
        with open("chain.csv", "w", newline="") as file:
            csv.writer(file).writerows(rows)
        monkeypatch.setattr(sys, "argv", ["heston-xl", "fit", "chain.csv", *arguments])
        with pytest.raises(SystemExit) as ended:
            cli.main()
        return ended.value.code, "".join(capsys.readouterr())

    monkeypatch.chdir(tmp_path)
    return command


def values(book, name):
    ((sheet, cells),) = book.defined_names[name].destinations
    return [[cell.value for cell in row] for row in book[sheet][cells]]


def test_it_prints_the_model_the_errors_and_what_was_dropped(run):
    code, text = run(sample_chain.download(LINES), "--ts", "flat")
    lines = [line.split() for line in text.splitlines()]
    assert code == 0
    assert lines[1] == ["v0", "kappa", "theta", "xi", "rho"]
    assert list(map(float, lines[2])) == pytest.approx([0.03, 2, 0.05, 0.7, -0.7], rel=0.01)
    assert [line[1] for line in lines if len(line) == 9][-3:] == ["46.0", "165.0", "347.0"]
    assert ["45", "the", "option", "is", "in", "the", "money"] in [line[:7] for line in lines]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((), "supply the name of one as --underlying"),
        (OPTIONS[:2], "supply --today"),
        ((*OPTIONS, "--rate", "4"), "4% is 0.04"),
        ((*OPTIONS, "--min-days", "999"), "no quote of the chain can be used"),
        ((*OPTIONS, "--ts", "some"), "must be AUTO"),
        ((*OPTIONS, "--strangle", "broker"), "--strangle does not apply"),
        ((*OPTIONS, "--mixing", "2"), "mixing = 2"),
        ((*OPTIONS, "--mixing", "1", "--jumps"), "not both"),
        ((*OPTIONS, "--column", "strike"), "must be ROLE=HEADER"),
        ((*OPTIONS, "-o", "chain.csv"), "must end in .xlsx"),
    ],
)
def test_it_says_what_to_supply(run, arguments, message):
    code, text = run(TWO, *arguments)
    assert code == 1
    assert message in text


def test_the_workbook_is_calculated_and_live_and_keeps_text_as_text(run, tmp_path):
    assert run(TWO, *OPTIONS, "-o", "book.xlsx")[0] == 0
    book = openpyxl.load_workbook("book.xlsx", data_only=True)
    assert unportable((tmp_path / "book.xlsx").read_bytes()) == []
    expected = hx.fit(hx.quotes(TWO, "2026-01-05", "ABC"))
    assert values(book, "FitQuality")[0][0] == pytest.approx(expected.rmse, rel=1e-6)
    assert not [cell.coordinate for sheet in book for row in sheet.rows for cell in row if cell.data_type == "e"]
    formulas = openpyxl.load_workbook("book.xlsx")
    assert [(cell.value, cell.data_type) for cell in formulas["Chain"]["K"][1:11]] == [(note, "s") for note in NOTES]
    assert values(book, "Reading")[1][:2] == ["today", "2026-01-05"]
    assert len(formulas["Fit"]._charts) == 3
    for index, expiry in enumerate(expected.expiries["expiry"]):
        drawn = set(book["Fit"].iter_rows(7, 30, 25 + 4 * index, 27 + 4 * index, values_only=True))
        own = [expected.quotes[name][expected.quotes["expiry"] == expiry] for name in ("strike", "vol", "model_vol")]
        assert np.array(sorted(drawn)) == pytest.approx(np.transpose(own), rel=1e-6)

    changed = recalculate((tmp_path / "book.xlsx").read_bytes(), "book", [("MinDelta", "0.1"), ("Fit!C12", "FLAT")])
    flat = hx.fit(hx.quotes(TWO, "2026-01-05", "ABC", min_delta=0.1), "FLAT")
    assert changed.read("FitQuality")[0][0] == pytest.approx(flat.rmse, rel=1e-6)
    wrong = recalculate((tmp_path / "book.xlsx").read_bytes(), "book", [("Spot", "250"), ("Fit!C12", "some")])
    assert "far from the nearest forward" in wrong.read("Message_Quotes")[0][0]
    assert "must be AUTO" in wrong.read("Message_Fit")[0][0]
    assert hx.quotes("book.xlsx", "2026-01-05", "ABC").quotes["vol"].tolist() == expected.quotes["vol"].tolist()


def test_it_replaces_its_own_workbook_and_stops_before_the_fit_at_any_other(run, tmp_path):
    assert [run(TWO, *OPTIONS, "-o", "book.xlsx")[0] for _ in range(2)] == [0, 0]
    openpyxl.Workbook().save("book.xlsx")
    mine = (tmp_path / "book.xlsx").read_bytes()
    code, text = run(TWO, *OPTIONS, "-o", "book.xlsx")
    assert (code, text.count("\n"), (tmp_path / "book.xlsx").read_bytes()) == (1, 1, mine)


def test_the_workbook_says_when_a_download_has_outgrown_it(run, tmp_path):
    run(sample_chain.download(), "--min-delta", "0.3", "-o", "book.xlsx")
    content = (tmp_path / "book.xlsx").read_bytes()
    assert recalculate(content, "book", [("MinDelta", "0.29")]).read("Message_Size") == [[""]]
    assert "outgrown" in recalculate(content, "book", [("MinDelta", "0.05")]).read("Message_Size")[0][0]


def test_libreoffice_calculates_the_workbook_alike(run, tmp_path, calc):
    run(TWO, *OPTIONS, "-o", "book.xlsx")
    calc.open(tmp_path / "book.xlsx")
    calc.enter("Fit!C11", "0.1")
    expected = hx.fit(hx.quotes(TWO, "2026-01-05", "ABC", min_delta=0.1))
    assert calc.read("Fit!B19")[0][0] == pytest.approx(expected.rmse, rel=1e-6)
    assert calc.read("Fit!B14:B16") == [[""]] * 3
    assert calc.read("Fit!Y7:Z7")[0] == pytest.approx([expected.quotes[name][0] for name in ("strike", "vol")])
    calc.enter("Fit!C6", "")
    assert "2 underlyings" in calc.read("Fit!B14")[0][0]


def test_an_fx_surface_is_recognised(run, tmp_path):
    surface = [["", "ATM", "25D RR", "25D BF"], ["3M", 9, -0.6, 0.2], ["6M", 9.4, -0.8, 0.25], ["1Y", 10, -1, 0.3]]
    assert "supply --rate, --dividend" in run(surface, "--spot", "1.25")[1]
    code, text = run(surface, "--spot", "1.25", "--rate", "5%", "--dividend", "0.02", "--ts", "3M,9M", "-o", "fx.xlsx")
    assert (code, text.splitlines()[0]) == (0, "Model, from 9 quotes at 3 expiries")
    assert unportable((tmp_path / "fx.xlsx").read_bytes()) == []
    book = openpyxl.load_workbook("fx.xlsx", data_only=True)
    assert [row[5] for row in values(book, "FittedModel")[:3]] == ["ts", 0.25, 0.75]


def test_columns_and_a_dividend_reach_the_report_and_the_workbook(run):
    vols = ([level, tenor, 30 - level / 10] for tenor in ("6M", "1Y") for level in (80, 90, 100, 110, 120))
    rows, market = [['Basis "K"', "tenor", "iv"], *vols], ("--spot", "100", "--rate", "4%", "--dividend", "1%")
    assert '--column "strike=its header or letter"' in run(rows, *market)[1]
    code, text = run(rows, *market, "--column", 'strike=Basis "K"', "-o", "fit.xlsx")
    assert (code, 'strike Basis "K" column A' in " ".join(text.split())) == (0, True)
    curve = values(openpyxl.load_workbook("fit.xlsx", data_only=True), "Curve")
    assert [row[4] for row in curve[1:3]] == pytest.approx([0.01, 0.01])


def test_jumps_and_dated_events_reach_the_report_and_the_workbook(run):
    code, text = run(TWO, *OPTIONS, "--ts", "FLAT", "--jumps", "--events", "2026-03-02,9M", "-o", "book.xlsx")
    expected = hx.fit(hx.quotes(TWO, "2026-01-05", "ABC"), "FLAT", jumps=True, events=[56 / 365, 0.75])
    assert (code, f"implied move of {expected.moves[0]:.1%}" in text) == (0, True)
    book = openpyxl.load_workbook("book.xlsx", data_only=True)
    assert np.ravel(values(book, "EventMoves")) == pytest.approx(expected.moves, rel=1e-4)
    assert values(book, "FittedModel")[1][6] == pytest.approx(expected.model.jump_rate[0], rel=1e-4)


def test_an_fx_surface_takes_today_for_its_events(run):
    surface = [["", "ATM", "25D RR", "25D BF"], ["3M", 9, -0.6, 0.2], ["6M", 10, -0.8, 0.25], ["1Y", 9.6, -1, 0.3]]
    options = "--spot", "1.25", "--rate", "5%", "--dividend", "0.02", "--ts", "FLAT", "--events", "2026-05-05"
    assert "give --today" in run(surface, *options)[1]
    assert run(surface, *options, "--today", "2026-01-05", "-o", "fx.xlsx")[0] == 0
    assert values(openpyxl.load_workbook("fx.xlsx", data_only=True), "FittedModel")[1][0] == pytest.approx(120 / 365)


def test_mixing_fits_a_local_volatility_and_its_workbook_draws_the_leverage(run, tmp_path, calc):
    code, text = run(sample_chain.download(LINES), "--ts", "flat", "--mixing", "50%", "-o", "local.xlsx")
    assert (code, float(text.splitlines()[2].split()[3])) == (0, pytest.approx(0.35, rel=0.01))
    assert "Its leverage has" in text
    assert unportable((tmp_path / "local.xlsx").read_bytes()) == []
    calc.open(tmp_path / "local.xlsx")
    calc.enter("Mixing", "0.8")
    quotes = hx.quotes(sample_chain.download(LINES))
    assert calc.read("FitQuality")[0][0] == pytest.approx(hx.local_fit(quotes, 0.8, hx.fit(quotes, "FLAT").model).rmse)
    last = [tuple(row[6:8]) for row in calc.read("FittedModel") if row[5] == pytest.approx(347 / 365)]
    assert len(last) > 3
    assert sorted(set(map(tuple, calc.read("Model!AB5:AC13")))) == last
