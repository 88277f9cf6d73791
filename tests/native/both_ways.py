"""Running every kernel call both interpreted and compiled, and comparing all that it returns and writes."""

import threading
from collections import Counter
from contextlib import contextmanager
from dataclasses import dataclass, field
from unittest import mock

import numpy as np
from numba.core.registry import CPUDispatcher

from scoda_stream.native.interpreted.numbers import NotInterpretableError
from scoda_stream.native.interpreted.program import interpret
from scoda_stream.native.jit import Kernel


@dataclass
class Comparison:
    agreed: Counter = field(default_factory=Counter)
    differed: set = field(default_factory=set)
    refused: set = field(default_factory=set)


def arrays_in(value):
    if isinstance(value, tuple):
        return [array for item in value for array in arrays_in(item)]
    return [value] if isinstance(value, np.ndarray) and value.flags.writeable else []


def exactly(value):
    """Tells 0 from 0.0 and from -0.0."""
    if isinstance(value, tuple | list):
        return type(value), [exactly(item) for item in value]
    if isinstance(value, np.ndarray):
        same_nans = np.where(np.isnan(value), np.nan, value) if value.dtype.kind == "f" else value
        return value.dtype, value.shape, same_nans.tobytes()
    return repr(value)


@contextmanager
def comparing(seconds=60):
    found, lock = Comparison(), threading.RLock()

    def call(kernel, *arguments):
        with lock:
            arrays = arrays_in(arguments)
            before = [array.copy() for array in arrays]
            try:
                interpreted = exactly([interpret(kernel.py_func, arguments, seconds), arrays])
            except NotInterpretableError as reason:
                found.refused.add(str(reason))
                return CPUDispatcher.__call__(kernel, *arguments)
            for array, old in zip(arrays, before, strict=True):
                array[...] = old
            result = CPUDispatcher.__call__(kernel, *arguments)
            if exactly([result, arrays]) == interpreted:
                found.agreed[kernel.__name__] += 1
            else:
                found.differed.add(f"{kernel.__module__}.{kernel.__name__}")
            return result

    with mock.patch.object(Kernel, "__call__", call):
        yield found
