"""Spreads calls of kernels over the cores."""

import operator
import os
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextvars import ContextVar, copy_context
from functools import cache
from typing import Any, TypeVar

import numba
import numpy as np

from heston_xl.core import progress

Piece = TypeVar("Piece")
Result = TypeVar("Result")

_QUEUED_PER_THREAD = 4
# Set for work that the pool runs. Numba's own setting is kept by thread, so the pool's threads would not see it.
_pool_size: ContextVar[int] = ContextVar("pool_size", default=0)


def thread_count() -> int:
    """Numba's own setting, so `NUMBA_NUM_THREADS` and `numba.set_num_threads` both apply."""
    return _pool_size.get() or int(numba.get_num_threads())


@cache
def _pool(threads: int) -> ThreadPoolExecutor:
    return ThreadPoolExecutor(threads, thread_name_prefix="heston-xl")


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_pool.cache_clear)


def run(work: Callable[[Piece], Result], pieces: Sequence[Piece]) -> Iterator[Result]:
    """Yield `work(piece)` for each piece, in order. A single piece does not wake the pool. `work` may call `run`.

    Cut a job into pieces by its size alone, never by the number of threads, and the digits cannot depend on them.
    Keep a piece well under a second: Ctrl+C and progress are seen between pieces.
    """
    threads = thread_count() if len(pieces) > 1 else 1
    results = map(work, pieces) if threads == 1 else _run_in_pool(work, pieces, threads)
    listener = progress.listener()
    for done, result in enumerate(results, start=1):
        listener.advanced(done, len(pieces))
        yield result


def both(first: Callable[[], Result], second: Callable[[], Piece]) -> tuple[Result, Piece]:
    """The results of two calls, made side by side."""
    calls: list[Callable[[], Any]] = [first, second]
    one, other = run(operator.call, calls)
    return one, other


def start_helpers(work: Callable[[], None]) -> list[Future[None]]:
    """Run `work` on each thread but this one, for a kernel that shares out its own work."""
    threads = thread_count()
    return [_pool(threads).submit(copy_context().run, work) for _ in range(threads - 1)]


def join(helpers: list[Future[None]]) -> None:
    """Wait for those that have started."""
    for helper in helpers:
        if not helper.cancel():
            helper.result()


def _run_in_pool(work: Callable[[Piece], Result], pieces: Sequence[Piece], threads: int) -> Iterator[Result]:
    pool = _pool(threads)
    # A short queue keeps memory flat, however many pieces there are.
    queued: deque[tuple[Future[Result], Piece]] = deque()
    # Before NumPy 2, its handling of errors is kept by thread, and does not come along with the context.
    is_nested, handling = bool(_pool_size.get()), np.geterr()

    def in_pool(piece: Piece) -> Result:
        _pool_size.set(threads)
        with np.errstate(**handling), progress.listening(progress.Unpaced(progress.listener())):
            return work(piece)

    def first() -> Result:
        future, piece = queued.popleft()
        # A thread of the pool does its own piece if no other has begun it, as all may be waiting likewise.
        return work(piece) if is_nested and future.cancel() else future.result()

    try:
        for piece in pieces:
            queued.append((pool.submit(copy_context().run, in_pool, piece), piece))
            if len(queued) == _QUEUED_PER_THREAD * threads:
                yield first()
        while queued:
            yield first()
    finally:
        for future, _ in queued:
            future.cancel()
