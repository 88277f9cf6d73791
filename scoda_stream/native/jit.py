"""The decorators that make kernels.

A kernel may call only kernels of its own file or of this package: see `kernel_cache`. It is compiled on its first call
with each set of types, unless `first_run` has it interpreted.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, TypeAlias, TypeVar, cast

import numba
import numpy as np
from numba.core.dispatcher import OmittedArg
from numba.core.registry import CPUDispatcher
from numpy.typing import NDArray

from scoda_stream.native import first_run
from scoda_stream.native.kernel_cache import KernelCache, turn_to_compile
from scoda_stream.native.pipeline import OPTIONS, Helper, KernelCompiler
from scoda_stream.native.progress import compiling

Array: TypeAlias = NDArray[Any]
Word: TypeAlias = Any  # A machine number inside a kernel; numba infers its width.
_Function = TypeVar("_Function", bound=Callable[..., Any])

# Numba turns uint64 mixed with int64 into a float, and checks signed subscripts for wraparound.
u64: Any = np.uint64
i64: Any = np.int64

BOUNDS_CHECKED = bool(numba.config.BOUNDSCHECK)


class Kernel(CPUDispatcher):  # type: ignore[misc]
    def __init__(self, function: Callable[..., Any], allocates: bool) -> None:
        options = OPTIONS | {"nopython": True, "_nrt": allocates}
        super().__init__(function, targetoptions=options, pipeline_class=KernelCompiler)
        self._cache = KernelCache(function)

    def __reduce__(self) -> str:
        return str(self.__qualname__)

    def _compile_for_args(self, *arguments: Any) -> Any:
        """Numba asks this for what to call when it has no code for these types, so other calls pay nothing for it."""
        signature = tuple(
            numba.types.Omitted(value.value) if isinstance(value, OmittedArg) else self.typeof_pyval(value)
            for value in arguments
        )
        compile_it = partial(super()._compile_for_args, *arguments)
        if self._cache.has(signature, self.targetctx):
            return compile_it()

        def compiled(*folded: Any) -> Any:
            with compiling.one_kernel(self.__name__), turn_to_compile(self.py_func, signature):
                code = compile_it()
            return code(*folded)

        if allowance := first_run.allowance_of(self.py_func, signature):
            return lambda *folded: allowance.call(folded, partial(compiled, *folded))
        return compiled


def kernel(function: _Function) -> _Function:
    """It cannot allocate, and so passing it an array costs no atomic reference count."""
    return cast(_Function, Kernel(function, allocates=False))


def allocating_kernel(function: _Function) -> _Function:
    return cast(_Function, Kernel(function, allocates=True))


def inline(function: _Function) -> _Function:
    """A helper, which becomes part of each kernel that calls it."""
    return cast(_Function, Helper(function))
