"""Where the calling workbook's serial dates count from: 1900 as a rule, or 1904."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

DAYS_TO_1904 = 1462.0
_offset: ContextVar[float] = ContextVar("offset", default=0.0)


def offset() -> float:
    """What to add to a serial date from a cell, or take from one for a cell. All other code counts from 1900."""
    return _offset.get()


@contextmanager
def counting_from_1904(it_does: bool = True) -> Iterator[None]:
    """For the cells that this thread reads and writes inside the block."""
    token = _offset.set(DAYS_TO_1904 * it_does)
    try:
        yield
    finally:
        _offset.reset(token)
