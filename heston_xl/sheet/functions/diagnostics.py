"""What lies behind a cell's error, and what is installed."""

import platform
from collections.abc import Sequence

from heston_xl.core.version import __version__
from heston_xl.sheet.cells import Cell, CellError, Rows, Warned
from heston_xl.sheet.declaration import Argument, Function
from heston_xl.sheet.results import Given

CANNOT_TELL = 'No message is known for this cell here. Give show="message" to the HESTON function behind it.'


def message_of(cell: object) -> str:
    """The IFAIL message behind a cell, or none."""
    if isinstance(cell, CellError):
        return cell.message or CANNOT_TELL
    return cell.message if isinstance(cell, Warned) else ""


def explanation(rows: Sequence[Sequence[object]]) -> Rows:
    """What HESTON_WHY shows for those cells."""
    return [[message_of(cell) for cell in row] for row in rows]


def _why(given: Given) -> Rows:
    return explanation(given["cell"].rows())


def _info(given: Given) -> Rows:
    from heston_xl.kernels.compile import vector_instructions
    from heston_xl.kernels.threads import thread_count

    facts: dict[str, Cell] = {
        "version": __version__,
        "python": platform.python_version(),
        "threads": float(thread_count()),
        "vector instructions": vector_instructions(),
    }
    return [[label, value] for label, value in facts.items()]


DECLARED = (
    Function(
        "HESTON_WHY",
        "Gives the IFAIL message behind a cell's error or warning.",
        (Argument("cell", "A cell that holds the result of a HESTON function.", by_reference=True),),
        _why,
        remembered=False,
    ),
    Function(
        "HESTON_INFO",
        "Gives the version, the Python, the number of threads and the vector instructions in use.",
        (),
        _info,
        remembered=False,
    ),
)
