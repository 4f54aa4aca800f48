"""Recent results, so that the function wizard or a full recalculation does not repeat a simulation."""

import hashlib
import io
import pickle
import sys
import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable
from functools import lru_cache, reduce
from operator import iconcat
from typing import Any, TypeVar

from heston_xl.core.options import Options
from heston_xl.sheet.cells import Cell, Rows

# About 100 MB at most. An entry's key and lists cost as much as this many cells.
CAPACITY_IN_CELLS = 1_000_000
_ENTRY_COST = 10


def key_of(name: str, arguments: tuple[object, ...]) -> bytes | None:
    """A digest of the bytes, which tell TRUE from 1 where equality does not. None if there are no bytes."""
    stored = io.BytesIO()
    pickler = pickle.Pickler(stored)
    # Otherwise the bytes would depend on which of two equal strings are the same object.
    pickler.fast = True
    try:
        pickler.dump((name, arguments))
    except (pickle.PicklingError, TypeError, AttributeError, ValueError, RecursionError):
        return None
    return hashlib.blake2b(stored.getbuffer(), digest_size=24).digest()


class Memo:
    """Forgets the least recently used. Hands out copies, which the caller may change."""

    def __init__(self, capacity: int = CAPACITY_IN_CELLS) -> None:
        self._capacity, self._held = capacity, 0
        # Each is the width and the cells, row by row.
        self._entries: OrderedDict[bytes, tuple[int, list[Cell]]] = OrderedDict()
        self._lock = threading.Lock()

    def get(self, key: bytes) -> Rows | None:
        with self._lock:
            if key not in self._entries:
                return None
            self._entries.move_to_end(key)
            width, cells = self._entries[key]
        return [cells[start : start + width] for start in range(0, len(cells), width)]

    def put(self, key: bytes, rows: Rows) -> None:
        cost = _ENTRY_COST + len(rows) * len(rows[0])
        if 4 * cost > self._capacity:
            return
        with self._lock:
            if key not in self._entries:
                self._entries[key] = len(rows[0]), reduce(iconcat, rows, [])
                self._held += cost
            while self._held > self._capacity:
                self._held -= _ENTRY_COST + len(self._entries.popitem(last=False)[1][1])

    def clear(self) -> None:
        with self._lock:
            self._entries.clear()
            self._held = 0


Result = TypeVar("Result")
_MOST_SHARED, _LARGEST_SHARED = 64, 200_000


def shared(evaluate: Callable[..., Result], options: Options, *others: Hashable) -> Result:
    """`evaluate(options, *others)`, done once for calls that differ only in `show`."""
    if options.table.size > _LARGEST_SHARED:
        return evaluate(options, *others)
    result: Result = _shared(evaluate, _ByValue(options), *others)
    return result


class _ByValue:
    """Options as a key."""

    def __init__(self, options: Options) -> None:
        self.options, self._key = options, (options.table.tobytes(), *options[1:])

    def __hash__(self) -> int:
        return hash(self._key)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _ByValue) and self._key == other._key


@lru_cache(maxsize=_MOST_SHARED)
def _shared(evaluate: Callable[..., Any], key: _ByValue, *others: Hashable) -> Any:
    return evaluate(key.options, *others)


results = Memo()


def forget() -> None:
    results.clear()
    _shared.cache_clear()
    if book := sys.modules.get("heston_xl.portfolio.book"):
        book.forget()
