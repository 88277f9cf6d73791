"""Arrays as kernels see them, with a journal of writes so that a call can be undone."""

import math
import time
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from scoda_stream.native.interpreted.numbers import CASTS, Narrow, NotInterpretableError, Single, Unsigned

_BYTES = [Narrow(byte) for byte in range(256)]


class Journal:
    """What one call has overwritten. Other threads may be writing other items of the same arrays."""

    def __init__(self, seconds: float) -> None:
        self.writes: list[tuple[Any, Any, Any]] = []
        self._deadline = time.thread_time() + seconds

    def check_time(self) -> None:
        if time.thread_time() > self._deadline:
            raise NotInterpretableError("compiling is quicker")

    def undo(self) -> None:
        for items, at, old in reversed(self.writes):
            items[at] = old


class KernelArray:
    """An array whose items are the numbers of `numbers`. One that the call made needs no journal."""

    # Each instance has its own functions, so that most reads go straight to the memoryview.
    __slots__ = ("__getitem__", "__setitem__", "array", "dtype", "items", "journal", "ndim", "shape", "size")
    __getitem__: Callable[[Any], Any]
    __setitem__: Callable[[Any, Any], None]

    def __init__(self, array: NDArray[Any], journal: Journal | None = None) -> None:
        self.array, self.journal = array, journal
        self.items: Any = array.data
        self.dtype, self.ndim, self.shape, self.size = array.dtype, array.ndim, array.shape, array.size
        self.__getitem__, self.__setitem__ = self._reader(), self._writer()

    def _reader(self) -> Callable[[Any], Any]:
        items, array, journal = self.items, self.array, self.journal
        read: Callable[[Any], Any]
        if self.dtype == np.uint8:
            read = lambda at: _BYTES[items[at]]  # noqa: E731
        elif self.dtype.kind == "u" or self.dtype == np.float32:
            kind = Single if self.dtype.kind == "f" else Unsigned if self.dtype.itemsize == 8 else Narrow
            read = lambda at: kind(items[at])  # noqa: E731
        else:
            read = items.__getitem__
        if self.ndim == 1:
            return read
        return lambda at: read(at) if type(at) is tuple else KernelArray(array[int(at)], journal)

    def _writer(self) -> Callable[[Any, Any], None]:
        items, cast, journal = self.items, CASTS[self.dtype], self.journal

        def write(at: Any, value: Any) -> None:
            if journal:
                journal.writes.append((items, at, items[at]))
                if not len(journal.writes) & 255:
                    journal.check_time()
            try:
                items[at] = value
            except (TypeError, ValueError):
                items[at] = cast(value)

        return write

    def __len__(self) -> int:
        return len(self.array)

    def __iter__(self) -> Iterator[Any]:
        return map(self.__getitem__, range(len(self)))

    def _refuse(self, *_: Any) -> Any:
        raise NotInterpretableError("an operation on a whole array")

    __bool__ = __eq__ = __ne__ = __hash__ = _refuse

    def copy(self) -> "KernelArray":
        return KernelArray(self.array.copy())

    def astype(self, dtype: Any) -> "KernelArray":
        return KernelArray(self.array.astype(dtype))

    def sum(self) -> int:
        """NumPy adds floats in another order than numba."""
        return int(self.array.sum()) if self.dtype.kind in "bi" else self._refuse()


def sliced(whole: Any, part: Any) -> Any:
    return KernelArray(whole.array[part], whole.journal) if type(whole) is KernelArray else whole[part]


def assign_slice(value: Any, whole: KernelArray, part: Any) -> None:
    target = sliced(whole, part)
    values = list(value) if type(value) is KernelArray else [value] * len(target)
    for at, item in zip(range(len(target)), values, strict=True):
        target[at] = item


class ScalarType:
    """Such as `np.int32`: a cast when called, and otherwise a dtype."""

    __slots__ = ("__call__", "dtype")
    __call__: Callable[[Any], Any]

    def __init__(self, kind: Any) -> None:
        self.dtype = np.dtype(kind)
        self.__call__ = CASTS[self.dtype]


def reinterpreted(value: Any, source: Any, target: Any) -> Any:
    """`source(value).view(target)`, for two `ScalarType`s."""
    return target(np.array(source(value), source.dtype).view(target.dtype).item())


def _full(shape: Any, value: Any, dtype: Any = None) -> KernelArray:
    dtype = np.dtype({int: np.int64, float: np.float64, bool: np.bool_}[type(value)] if dtype is None else dtype)
    return KernelArray(np.full(shape, CASTS[dtype](value), dtype))


def _floor(value: Any) -> float:
    if type(value) is not float:
        raise NotInterpretableError("the floor of anything but a float64")
    return math.copysign(math.floor(value), value) if math.isfinite(value) else value


NUMPY: dict[str, Any] = {
    **{dtype.name: ScalarType(dtype) for dtype in CASTS},
    "bool_": ScalarType(np.bool_),
    "inf": math.inf,
    "nan": math.nan,
    "array": lambda items, dtype: KernelArray(np.array([CASTS[np.dtype(dtype)](item) for item in items], dtype)),
    "concatenate": lambda parts: KernelArray(np.concatenate([part.array for part in parts])),
    "empty": lambda shape, dtype=float: KernelArray(np.empty(shape, dtype)),
    "flatnonzero": lambda marks: KernelArray(np.flatnonzero(marks.array)),
    "floor": _floor,
    "full": _full,
    "zeros": lambda shape, dtype=float: KernelArray(np.zeros(shape, dtype)),
}
