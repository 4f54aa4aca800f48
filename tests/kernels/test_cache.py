"""A fault in the kernel cache costs only a compile."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import heston_xl
from heston_xl.core import progress
from heston_xl.hosts import warm

# The quickest kernel to compile. A tenth of the forward is worth a deviation of 0.25132.
SCRIPT = """
import heston_xl as hx
from heston_xl.cli.terminal import reporting
with reporting():
    print(f"{hx.black_vol('C', 100, 100, 0, 0, 1, 10):.5f}")
"""


@pytest.fixture
def package(tmp_path):
    return shutil.copytree(
        Path(heston_xl.__file__).parent, tmp_path / "heston_xl", ignore=shutil.ignore_patterns("__pycache__")
    )


def compiles(package, first="", **variables):
    environment = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"} | variables
    done = subprocess.run(
        [sys.executable, "-c", first + SCRIPT], cwd=package.parent, env=environment, capture_output=True, text=True
    )
    assert done.stdout == "0.25132\n", done.stderr
    return "Compiling" in done.stderr


def test_damage_or_an_edit_elsewhere_costs_one_compile(package):
    assert (compiles(package), compiles(package)) == (True, False)
    for pattern in ("*.nbc", "*.nbi"):
        for path in package.rglob(pattern):
            content = path.read_bytes()
            path.write_bytes(content[: len(content) // 2] + bytes(50) + content[len(content) // 2 + 50 :])
        assert (compiles(package), compiles(package)) == (True, False)
    with (package / "kernels" / "elementary.py").open("a") as source:
        source.write("# Called from other files.\n")
    assert compiles(package)


SIDE_BY_SIDE = """
import dataclasses
from heston_xl import sheet

# Only the quickest kernels, so that the other process meets the claims of this one.
function = sheet.FUNCTIONS["HESTON_BLACK_VOL"]
sheet.FUNCTIONS.clear()
sheet.FUNCTIONS[function.name] = dataclasses.replace(function, warm_up=[("C", 100.0, 100.0, 0.0, 0.0, 1.0, 10.0)])
"""


def test_processes_that_compile_side_by_side_leave_a_whole_cache(package):
    with (package / "__init__.py").open("a") as source:
        source.write(SIDE_BY_SIDE)
    first = "from heston_xl.hosts import warm; assert warm.compile_kernels() == []\n"
    assert not compiles(package, first, NUMBA_NUM_THREADS="3")
    assert not compiles(package)


def test_a_claim_is_waited_for_but_not_for_ever(tmp_path):
    claims = warm._Claims(tmp_path, lambda: True, progress.Listener())
    (tmp_path / "kernel").mkdir()
    with pytest.raises(warm._Taken):
        claims.missing("kernel")
    os.utime(tmp_path / "kernel", (0, 0))
    claims.missing("kernel")


def test_with_nowhere_to_write_it_still_runs(package, tmp_path):
    """A file in the place of each cache folder stops even an administrator."""
    for folder in [path.parent for path in package.rglob("__init__.py")]:
        (folder / "__pycache__").touch()
    (tmp_path / "home").touch()
    home = dict.fromkeys(("HOME", "XDG_CACHE_HOME", "LOCALAPPDATA"), str(tmp_path / "home"))
    assert compiles(package, **home)


@pytest.mark.parametrize(
    "change",
    [
        "del caching.IndexDataCacheFile",
        "del caching.Cache._save_overload",
        "caching.Cache.__init__ = lambda self: None",
    ],
)
def test_if_numbas_private_classes_change_it_still_runs(package, change):
    compiles(package, f"from numba.core import caching; {change}\n")
    assert not list(package.rglob("*.nbc"))


def test_without_numbas_private_library_it_still_compiles(package):
    assert compiles(package, "from numba.core import codegen; del codegen.JITCodeLibrary\n")


OWN_CODE = """
import heston_xl as hx, math, numba, numpy as np
from heston_xl.kernels import elementary
hx.black_vol('C', 100, 100, 0, 0, 1, 10)

@numba.njit(fastmath={"contract"}, error_model="numpy")
def own(x):
    return elementary.exp(max(x, 0.0)) + np.array([abs(x) * n for n in range(3)]).sum()

assert math.isclose(own(1.0), math.e + 3.0)
"""


def test_a_programs_own_numba_code_still_compiles_after_a_kernel(package):
    compiles(package, OWN_CODE)
