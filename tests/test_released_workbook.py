"""The workbooks of the releases, whose stored values are those releases' results."""

import io
from pathlib import Path

import openpyxl
import pytest

from heston_xl.hosts.embedded.addresses import Area
from heston_xl.hosts.embedded.recalculate import recalculate
from tests.support.workbooks import COMMITTED, complaints, values

RELEASED = (Path(__file__).with_name("data") / "first_release.xlsx").read_bytes()
SIMULATED = {place for where in ("C16:M16", "D22:H28", "C33:D39") for place in Area.of(where).cells()}


@pytest.fixture(scope="module")
def then_and_now():
    result = recalculate(RELEASED, "first_release.xlsx")
    assert result.problems == []
    return values(RELEASED), values(result.content)


def assert_same(name, then, now, tolerance):
    for row, column in Area(1, 1, len(then[name]), len(then[name][0])).cells():
        old, new = (book[name][row - 1][column - 1] for book in (then, now))
        if isinstance(old, str):
            # The advice on a date now names `today`.
            assert new.partition("looks like a date")[0] == old.partition("looks like a date")[0], (row, column)
        elif name != "Monte Carlo" or (row, column) not in SIMULATED:
            assert new == pytest.approx(old, rel=tolerance, abs=tolerance), (row, column)


@pytest.mark.parametrize("name", ["Start", "Pricer", "Term structure", "Monte Carlo", "What-if", "Errors"])
def test_all_that_is_neither_simulated_nor_fitted_is_the_same(then_and_now, name):
    assert_same(name, *then_and_now, 1e-9)


def test_the_calibration_matches_its_quotes_as_well(then_and_now):
    old, new = (book["Calibration"] for book in then_and_now)
    (old_rmse, old_largest, _), (rmse, largest, converged) = old[15][11:14], new[15][11:14]
    assert rmse <= 1.03 * old_rmse
    assert largest <= 1.03 * old_largest
    assert converged == old[15][13]
    for old_row, row in zip(old[34:45], new[34:45], strict=True):
        assert row[2:8] == pytest.approx(old_row[2:8], abs=old_rmse)


def test_what_is_simulated_is_within_its_errors(then_and_now):
    def estimates(rows):
        """Each with its standard error."""
        yield from (rows[15][2:4], rows[15][4:6])
        for row in rows[21:28]:
            yield from (row[3:5], row[5:7])
        for _, _, low, high, *_ in rows[32:39]:
            yield (low + high) / 2, (high - low) / 2 / 1.96

    pairs = list(zip(*(estimates(book["Monte Carlo"]) for book in then_and_now), strict=True))
    assert len(pairs) == 23
    for (old, old_error), (new, new_error) in pairs:
        assert abs(new - old) <= 4 * (old_error**2 + new_error**2) ** 0.5
        assert new_error <= 1.2 * old_error


def test_the_second_releases_workbook_passes_its_checks_and_shows_what_it_did():
    released = (Path(__file__).with_name("data") / "second_release.xlsx").read_bytes()
    result = recalculate(released, "second_release.xlsx")
    assert (result.problems, complaints(result), result.read("ChecksPassing")) == ([], {}, [[13]])
    then, now = values(released), values(result.content)
    for name in ("Pricer", "Term structure", "What-if"):
        assert_same(name, then, now, 1e-7)
    for old, new in zip(then["Products"], now["Products"], strict=True):
        if isinstance(old[10], float) and isinstance(old[11], float):
            assert new[10] == pytest.approx(old[10], abs=old[11] + new[11] + 1e-9)
    assert now["Market"][25][3] <= 1.03 * then["Market"][25][3], "the rmse of the download's fit"


def test_todays_pricer_has_the_first_releases_names_and_shows_what_it_did():
    old, new = (openpyxl.load_workbook(io.BytesIO(book), data_only=True) for book in (RELEASED, COMMITTED.read_bytes()))

    def shown(book, name):
        ((sheet, where),) = book.defined_names[name].destinations
        return [book[sheet].cell(*place).value or "" for place in Area.of(where.replace("$", "")).cells()]

    for name in ("Spot", "Model", "Chain", "BesideNag"):
        near = [cell if isinstance(cell, str) else pytest.approx(cell, rel=1e-8) for cell in shown(old, name)]
        assert shown(new, name) == near, name
