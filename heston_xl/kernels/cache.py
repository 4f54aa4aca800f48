"""Numba's disk cache, made safe to rely on.

The stock cache misses a change to a function that a kernel calls from another file, and raises on a damaged file or
an unwritable folder. Here such a change makes the entry stale, and any fault costs only a compile. This builds on
Numba's private classes, so `compile.py` goes without it if they have changed.
"""

import hashlib
import re
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from numba.core.caching import FunctionCache, IndexDataCacheFile, NullCache
from numba.core.runtime import rtsys

from heston_xl.core import progress

_PACKAGE = Path(__file__).parents[1]
_IMPORT = re.compile(r"^from heston_xl\.(kernels[\w.]*|core\.rows|core\.timeline) import (\([^)]*\)|.*)", re.MULTILINE)
_DIGEST_SIZE = hashlib.sha256().digest_size


@cache
def _source(path: Path) -> tuple[bytes, list[Path]]:
    """A file's digest, and the files that it imports from among the kernels and the core."""
    content, imported = path.read_bytes(), []
    for module, names in _IMPORT.findall(content.decode()):
        place = _PACKAGE.joinpath(*module.split("."))
        places = [place / name for name in re.findall(r"\w+", names)] if place.is_dir() else [place]
        imported += [file for each in places if (file := each.with_suffix(".py")).is_file()]
    return hashlib.sha256(content).digest(), imported


@cache
def _source_digest(path: Path) -> str:
    """Covers all that a kernel in that file may call, and the model's row numbers."""
    reached = [path]
    for file in reached:
        reached += [imported for imported in dict.fromkeys(_source(file)[1]) if imported not in reached]
    return hashlib.sha256(b"".join(_source(file)[0] for file in reached)).hexdigest()


class _CheckedFiles(IndexDataCacheFile):  # type: ignore[misc]
    """Ends each file with a digest, as damaged machine code would load and then crash, or give wrong numbers."""

    def _save_data(self, name: str, data: Any) -> None:
        pickled = self._dump(data)
        with self._open_for_write(self._data_path(name)) as file:
            file.write(pickled + hashlib.sha256(pickled).digest())

    def _load_data(self, name: str) -> Any:
        stored = Path(self._data_path(name)).read_bytes()
        if hashlib.sha256(stored[:-_DIGEST_SIZE]).digest() != stored[-_DIGEST_SIZE:]:
            return None
        return super()._load_data(name)


class _KernelCache(FunctionCache):  # type: ignore[misc]
    def __init__(self, function: Any) -> None:
        super().__init__(function)
        self._kernel_name = f"{function.__module__}.{function.__name__}"
        digest = _source_digest(Path(function.__code__.co_filename))
        self._cache_file = _CheckedFiles(self._cache_path, self._impl.filename_base, digest)

    def load_overload(self, signature: Any, context: Any) -> Any:
        # The stock method first loads the whole compiler, and SciPy with it. Compiled code needs only the runtime.
        compiled = None
        try:
            rtsys.initialize(context)
            compiled = self._load_overload(signature, context)
        except Exception:
            with suppress(Exception):
                self.flush()
        if compiled is None:
            progress.listener().missing(self._kernel_name)
            progress.listener().compiling()
        return compiled

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(Exception):
            self._save_overload(signature, compiled)


class _NoCache(NullCache):  # type: ignore[misc]
    def load_overload(self, signature: Any, context: Any) -> None:
        progress.listener().compiling()


def attach_cache(dispatcher: Any) -> None:
    """Give a kernel this cache in place of Numba's own."""
    try:
        dispatcher._cache = _KernelCache(dispatcher.py_func)
    except (RuntimeError, OSError):  # No folder can be written to, neither the package's nor the user's.
        dispatcher._cache = _NoCache()
