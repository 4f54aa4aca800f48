"""The search for a header."""

import pytest

from heston_xl import HestonError
from heston_xl.core import names, tables
from heston_xl.sheet.cells import CellError

NA = CellError("#N/A")
MARKET = names.vocabulary(*names.MARKET_COLUMNS)


def test_labels_come_in_any_order_under_a_title():
    rows = [["Spot", None, None], [], ["Close:", "desk", "EX DATE"], [1.0, "a", 5.0], [None], [2.0, "b"]]
    table = tables.find_table(rows, MARKET)
    assert (table.column("close"), tables.trimmed(table.column("ex_date"))) == ([1.0, None, 2.0], [5.0])
    assert (list(table.other_columns()), table.where(2)) == ([("desk", ["a", None, "b"])], "row 6")


@pytest.mark.parametrize(
    ("header", "cause"),
    [(["rate", "Rate"], "two columns labelled rate"), (["rate (bp)", "t"], "basis"), (["rate", "ExpiryDays"], "days")],
)
def test_a_label_twice_or_with_a_unit_is_refused(header, cause):
    with pytest.raises(HestonError, match=f"IFAIL=30: .*{cause}"):
        tables.find_table([header, [1.0, 1.0]], MARKET).require_clear_labels("market", 30)


def test_padding_is_cut_but_an_error_among_values_stays():
    table = [["a", "b"], [1.0, ""], [2.0, NA]]
    padded = [["title", None, None, None], *([*row, NA, None] for row in table), [NA, NA, NA, None], [None] * 4]
    assert tables.without_padding(padded) == [["title", None], *table]
    for rows in (table, [*table, [None, NA]], [[NA, NA], [NA, NA]]):
        assert tables.without_padding(rows) == rows
