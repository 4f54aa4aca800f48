"""Lets a front end hear about slow work, without the layers below knowing who listens."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar


class Listener:
    """Override what you want to hear. Any method may be called from a worker thread."""

    def missing(self, kernel: str) -> None:
        """That kernel is not in the disk cache, and will be stored there once it is compiled."""

    def compiling(self) -> None:
        """A kernel is not in the cache, and is about to be compiled."""

    def advanced(self, done: int, total: int) -> None:
        """`done` of the `total` pieces of the current job are finished."""


class Unpaced(Listener):
    """Passes on all but the progress of a job, for one that is itself a piece of a larger job."""

    def __init__(self, outer: Listener) -> None:
        self._outer = outer

    def missing(self, kernel: str) -> None:
        self._outer.missing(kernel)

    def compiling(self) -> None:
        self._outer.compiling()


_NOBODY = Listener()
_listener: ContextVar[Listener] = ContextVar("listener", default=_NOBODY)


def listener() -> Listener:
    """Whoever hears about this thread's work."""
    return _listener.get()


@contextmanager
def listening(to_inform: Listener) -> Iterator[None]:
    """Inform `to_inform` of the work that this thread starts inside the block."""
    token = _listener.set(to_inform)
    try:
        yield
    finally:
        _listener.reset(token)
