"""The compile options of every kernel.

Kernels release the GIL and `threads.run` spreads them over the cores. Numba's own `parallel=True` is not used: it
would compile each kernel twice, and its fallback layer aborts the process when two threads enter at once.
"""

import platform
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from typing import Any, TypeVar, cast

import numba
from llvmlite.binding import get_host_cpu_features
from numba.core.compiler import Compiler
from numba.core.typing.templates import AbstractTemplate, infer_global

# A later Numba may work otherwise inside. It then compiles in its own way, which only takes longer.
_LAST_TESTED = (0, 68)
KernelCompiler: Any = Compiler
RoutineCompiler: Any = Compiler
if numba.version_info.short <= _LAST_TESTED:
    with suppress(ImportError):
        from heston_xl.kernels import linking

        KernelCompiler, RoutineCompiler = linking.KernelCompiler, linking.RoutineCompiler

Function = TypeVar("Function", bound=Callable[..., Any])

# Only fused multiply-adds. Never "nnan" or "ninf": the kernels rely on both to notice a failure.
_FAST_MATH = {"contract"}
_OPTIONS = {"error_model": "numpy", "boundscheck": False, "no_cfunc_wrapper": True}
# Only entry points allocate. Without the runtime, passing an array costs no atomic reference counts.
_CALLED = {**_OPTIONS, "_nrt": False, "no_cpython_wrapper": True, "pipeline_class": RoutineCompiler}


def vector_instructions() -> str:
    """The widest that the kernels are compiled for."""
    features = numba.config.CPU_FEATURES
    enabled = set((get_host_cpu_features().flatten() if features is None else features).split(","))
    widths = {"+avx512f": "AVX-512", "+avx2": "AVX2", "+avx": "AVX"}
    baseline = "NEON" if platform.machine().lower() in ("arm64", "aarch64") else "SSE2"
    return next((name for feature, name in widths.items() if feature in enabled), baseline)


def kernel(function: Function) -> Function:
    """An entry point, called from Python and cached on disk."""
    dispatcher = numba.njit(nogil=True, fastmath=_FAST_MATH, pipeline_class=KernelCompiler, **_OPTIONS)(function)
    # If Numba's private classes have changed, the kernel is compiled in each process.
    with suppress(Exception):
        from heston_xl.kernels.cache import attach_cache

        attach_cache(dispatcher)
    return cast(Function, dispatcher)


def _registered(function: Function, **options: Any) -> Function:
    """As Numba's `register_jitable`, which would compile it again for each caller that has other options."""
    compiled = cache(lambda: numba.njit(**options, **_CALLED)(function))

    class Template(AbstractTemplate):  # type: ignore[misc]
        key = staticmethod(function)

        def generic(self, args: Any, kws: Any) -> Any:
            return numba.types.Dispatcher(compiled()).get_call_type(self.context, args, kws)

        def get_impl_key(self, signature: Any) -> Any:
            return compiled().get_overload(signature)

    infer_global(function, numba.types.Function(Template))
    return function


def routine(function: Function) -> Function:
    """A function that kernels call. It is compiled, and cached, as a part of them."""
    return _registered(function, forceinline=False, fastmath=_FAST_MATH)


def inline(function: Function) -> Function:
    """A routine for the body of a vectorised loop, where a real call would stop the vectoriser."""
    return _registered(function, forceinline=True, fastmath=_FAST_MATH)


def summing(function: Function) -> Function:
    """A routine whose additions may be reordered, so that its sums vectorise. Keep all other arithmetic out of it."""
    return _registered(function, forceinline=False, fastmath=_FAST_MATH | {"reassoc"})
