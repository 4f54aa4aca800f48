"""Numba's compiler, without the work that it repeats.

Numba optimises each function, and makes its machine code, together with a copy of all that it calls, so a routine five
calls deep is done six times over. Here all that a kernel calls stays as LLVM's IR until it is linked into the kernel.
This builds on Numba's private classes, so `compile.py` uses it only with versions that it was tested on.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from llvmlite.binding import Linkage
from numba import types
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

# They rework closures and expressions in whole arrays, which kernels do not have.
_IDLE_PASSES = ("inline_closure_likes", "nopython_rewrites")


class _Unoptimised(JITCodeLibrary):  # type: ignore[misc]
    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout


class _Part(_Unoptimised):
    """A function that Python never calls, ours or Numba's own."""

    def finalize(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        return 0

    def _get_module_for_linking(self) -> Any:
        """With all that it calls, each once."""
        reached, module = [self], self._final_module.clone()
        for library in reached:
            if isinstance(library, _Part):
                reached += [called for called in dict.fromkeys(library._linking_libraries) if called not in reached]
        # Those of Numba's own kind come last, as only what is called by then is taken from them.
        for library in sorted(reached[1:], key=lambda library: not isinstance(library, _Part)):
            own = library._final_module if isinstance(library, _Part) else library._get_module_for_linking()
            module.link_in(own, preserve=True)
        for function in module.functions:
            if not function.is_declaration and function.linkage == Linkage.external:
                function.linkage = Linkage.linkonce_odr
        return module


class _Whole(_Unoptimised):
    """A kernel."""

    def _optimize_final_module(self) -> None:
        """Without Numba's first round, which is for the reference counts that routines do not keep."""
        match self._codegen._module_pass_manager():
            case manager, builder:
                manager.run(self._final_module, builder)
            case _:  # Before Numba 0.62.
                super()._optimize_final_module()


@contextmanager
def _overriding(target: object, **attributes: object) -> Iterator[None]:
    vars(target).update(attributes)
    try:
        yield
    finally:
        for name in attributes:
            del vars(target)[name]


def _remembering(resolve: Callable[..., Any]) -> Callable[..., Any]:
    """Numba searches its templates for every `a * b`, in every round of inference."""
    known: dict[object, Any] = {}

    def resolved(function: Any, args: Any, kws: Any) -> Any:
        if kws or not all(isinstance(each, types.Type) for each in args):
            return resolve(function, args, kws)
        if (signature := known.get((function, *args))) is None:
            signature = resolve(function, args, kws)
            # A call that returns an array is compiled to suit its caller, which may or may not count references.
            if signature is not None and isinstance(signature.return_type, types.Number | types.Boolean):
                known[function, *args] = signature
        return signature

    return resolved


class RoutineCompiler(Compiler):  # type: ignore[misc]
    """Numba's own, less the idle passes."""

    def define_pipelines(self) -> Any:
        (pipeline,) = super().define_pipelines()
        pipeline.passes[:] = [each for each in pipeline.passes if each[0].name() not in _IDLE_PASSES]
        pipeline.finalize()
        return [pipeline]


class KernelCompiler(RoutineCompiler):
    """Numba's lock is held throughout, so no other program's code is compiled in this way."""

    def compile_extra(self, function: Any) -> Any:
        codegen, typing = self.state.targetctx.codegen(), self.state.typingctx
        self.state.library = library = _Whole(codegen, function.__qualname__)
        library.enable_object_caching()

        def set_env(name: str, environment: object) -> None:
            # A part has no machine code to hold one, and no Python objects to need one.
            if library._finalized:
                type(codegen).set_env(codegen, name, environment)

        with (
            _overriding(codegen, _library_class=_Part, set_env=set_env),
            _overriding(typing, resolve_function_type=_remembering(typing.resolve_function_type)),
        ):
            return super().compile_extra(function)
