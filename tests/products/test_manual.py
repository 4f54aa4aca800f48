"""The page on products says what the code does."""

import re
from pathlib import Path

import pytest

from heston_xl.hosts.embedded.evaluate import evaluate
from heston_xl.products.timeline import MAX_PERIODS

PAGE = (Path(__file__).parents[2] / "docs" / "products.md").read_text("utf-8")
EXAMPLES = re.findall(r"```\n(=(\w+).*)\n```\n\ngives (\d\.\d+(?: and \d\.\d+)?)", PAGE)


def test_each_product_has_an_example_and_the_limit_is_stated():
    assert {name for _, name, _ in EXAMPLES} == set(re.findall(r"^\| \[`(HESTON_\w+)`", PAGE, re.MULTILINE))
    assert len(EXAMPLES) == 7
    assert f" {MAX_PERIODS:,}" in PAGE


@pytest.mark.parametrize(("formula", "name", "printed"), EXAMPLES, ids=[name for _, name, _ in EXAMPLES])
def test_an_example_gives_what_is_printed(formula, name, printed):
    (cells,), messages = evaluate(formula)
    numbers = printed.split(" and ")
    assert [f"{cell:.{len(number) - 2}f}" for cell, number in zip(cells, numbers, strict=True)] == numbers
    assert not messages
