import os

import pytest
from hypothesis import settings

from tests.support.office import Office, uno_python

# Seeded and quick. No deadline, as a first call may compile a kernel.
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=100, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def libreoffice():
    """Skips without LibreOffice, unless it is required, as it is in CI."""
    if uno_python() is None:
        reason = "LibreOffice with python3-uno is not installed"
        pytest.fail(reason) if os.environ.get("HESTON_XL_REQUIRE_LIBREOFFICE") else pytest.skip(reason)


@pytest.fixture(scope="session")
def calc(libreoffice, tmp_path_factory):
    with Office(tmp_path_factory.mktemp("office")) as running:
        yield running
