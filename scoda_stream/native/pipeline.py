"""Numba's compiler, without the work whose result we never run.

Numba treats every function as one that Python may call: it wraps it for Python and for C, and turns it into machine
code. No kernel is called from C, and a helper is only ever inlined. The optimisations are numba's own, in its order.
"""

import sys
from functools import cached_property
from typing import Any

import numba
from numba import _dynfunc
from numba.core import codegen, compiler
from numba.core.registry import CPUDispatcher

OPTIONS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
# Without numba's runtime a function cannot allocate, and passing it an array costs no atomic reference count.
_INLINED = OPTIONS | {"_nrt": False, "forceinline": True}


class _KernelLibrary(codegen.JITCodeLibrary):  # type: ignore[misc]
    def _optimize_functions(self, module: Any) -> None:
        """Numba would also build a pass manager for each function that is only declared."""
        module.data_layout = self._codegen._data_layout
        for function in module.functions:
            if not function.is_declaration:
                passes, builder = self._codegen._function_pass_manager()
                passes.run(function, builder)


class _HelperLibrary(_KernelLibrary):
    def _finalize_final_module(self) -> None:
        self._finalize_dynamic_globals()
        self._finalized = True


class KernelCompiler(compiler.Compiler):  # type: ignore[misc]
    def compile_extra(self, function: Any) -> Any:
        self.state.library = _KernelLibrary(self.state.targetctx.codegen(), function.__qualname__)
        self.state.library.enable_object_caching()
        return super().compile_extra(function)


class _HelperCompiler(compiler.Compiler):  # type: ignore[misc]
    def compile_extra(self, function: Any) -> Any:
        context, flags = self.state.targetctx, self.state.flags
        flags.no_compile = flags.no_cpython_wrapper = True
        self.state.library = _HelperLibrary(context.codegen(), function.__qualname__)
        compiled = super().compile_extra(function)
        # Numba knows a variant by its entry point. This one has no code behind it, like those of numba's own overloads.
        entry_point = _dynfunc.make_function(sys.modules[__name__], function.__name__, "", 0, compiled.environment, ())
        context.insert_user_function(entry_point, compiled.fndesc, [compiled.library])
        return compiled._replace(entry_point=entry_point)


class Helper(CPUDispatcher):  # type: ignore[misc]
    """A function that kernels inline. A call from Python compiles it once more, as a kernel."""

    def __init__(self, function: Any) -> None:
        super().__init__(function, targetoptions=_INLINED | {"nopython": True}, pipeline_class=_HelperCompiler)

    def __reduce__(self) -> str:
        return str(self.__qualname__)

    @cached_property
    def _as_kernel(self) -> Any:
        return numba.njit(_nrt=False, **OPTIONS)(self.py_func)

    def __call__(self, *arguments: Any) -> Any:
        return self._as_kernel(*arguments)


HELPER_OPTIONS = _INLINED | {"pipeline_class": _HelperCompiler}  # For `numba.extending.overload`.
