"""The docs say what the code does."""

import re
from pathlib import Path

import pytest

from heston_xl.core import limits
from heston_xl.core.errors import Ifail
from heston_xl.core.parameters import FORMS
from heston_xl.engines.grid import batch
from tools import reference

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def text_of(name):
    return (ROOT / name).read_text("utf-8")


def test_the_function_reference_is_current():
    """To mend: python -m tools.reference"""
    assert reference.PAGE.read_text("utf-8") == reference.page()


def test_every_code_limit_and_fitted_parameter_is_listed():
    assert all(f"\n| {code.value} | " in text_of("docs/errors.md") for code in Ifail)
    assert all(f" {value:,}" in text_of("docs/inputs.md") for name, value in vars(limits).items() if name.isupper())
    bounds = text_of("docs/fitting.md").partition("| Parameter | Bounds")[2]
    assert all(f"`{each.name}`" in bounds for form in FORMS.values() for each in form)


def test_the_grids_limits_are_listed():
    stated = [value for name, value in vars(batch).items() if name.startswith("MAX_")]
    assert [f"{value:,}" for value in stated] == re.findall(r"\| ([0-9,]+) \|$", text_of("docs/grid-method.md"), re.M)


def test_ci_calls_the_readmes_test_command():
    (command,) = re.findall(r"^python3 .*pytest.*$", text_of("README.md"), re.MULTILINE)
    assert command in text_of(".ci/run")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\(([^)#]+)#?([^)]*)\)", page.read_text("utf-8")):
        assert (page.parent / target).exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", (page.parent / target).read_text("utf-8"), re.MULTILINE)
            assert anchor in [heading.lower().replace(" ", "-") for heading in headings]
