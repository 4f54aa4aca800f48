"""Where the calling workbook's serial dates count from: 1900 as a rule, or 1904."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from datetime import date

DAY_ZERO = date(1899, 12, 30)
DAYS_TO_1904 = 1462.0
_offset: ContextVar[float] = ContextVar("offset", default=0.0)


def offset() -> float:
    """What to add to a serial date from a cell, or take from one for a cell. All other code counts from 1900."""
    return _offset.get()


def counting_from_1904(it_does: bool = True) -> AbstractContextManager[None]:
    """Excel's other date system."""
    return counting_from(date(1904, 1, 1) if it_does else DAY_ZERO)


@contextmanager
def counting_from(day_zero: date) -> Iterator[None]:
    """For the cells that this thread reads and writes inside the block. In Calc, any day can be day zero."""
    token = _offset.set(float((day_zero - DAY_ZERO).days))
    try:
        yield
    finally:
        _offset.reset(token)
