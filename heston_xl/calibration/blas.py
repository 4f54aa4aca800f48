"""Keeps NumPy's linear algebra on one thread during a fit.

The matrices are too small to gain from more. BLAS's threads spin while they wait for each other, which slows a fit on
a busy machine, and their number would change its last digits.
"""

import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

import numpy  # noqa: F401 (its BLAS must be loaded before it can be found)
from threadpoolctl import ThreadpoolController


class _Limit:
    """The setting is the whole process's, so the first fit to start makes it and the last to end takes it back."""

    def __init__(self) -> None:
        self._lock, self._fits, self._undo = threading.Lock(), 0, ExitStack()
        self._libraries = ThreadpoolController()

    @contextmanager
    def held(self) -> Iterator[None]:
        with self._lock:
            if not self._fits:
                self._undo.enter_context(self._libraries.limit(limits=1, user_api="blas"))
            self._fits += 1
        try:
            yield
        finally:
            with self._lock:
                self._fits -= 1
                if not self._fits:
                    self._undo.close()


on_one_thread = _Limit().held
