"""Numba's arithmetic on Python's numbers.

A signed integer is an `int`, a float64 a `float` and a boolean a `bool`. The classes here are the other types.
"""

import ctypes
import math
import operator
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from numba._helperlib import c_helpers  # type: ignore[attr-defined]

HALF, _MASK = 1 << 63, (1 << 64) - 1
_EXACT_AS_FLOAT = 1 << 53


class NotInterpretableError(Exception):
    """The compiled code might give another result."""


class Unsigned(int):
    """A uint64. With another it wraps around, and with a signed integer it counts as signed."""

    __slots__ = ()
    __hash__ = int.__hash__

    def __neg__(self) -> "Unsigned":
        return Unsigned(-int(self) & _MASK)

    def __invert__(self) -> "Unsigned":
        return Unsigned(int(self) ^ _MASK)

    def __lshift__(self, bits: int) -> "Unsigned":
        return Unsigned(int.__lshift__(self, bits) & _MASK)

    def __rshift__(self, bits: int) -> "Unsigned":
        return Unsigned(int.__rshift__(self, bits))


class Narrow(Unsigned):
    """An unsigned integer of up to 32 bits. Unlike a uint64, it fits in a signed one."""

    __slots__ = ()

    def __neg__(self) -> Unsigned:
        raise NotInterpretableError("the result depends on the integer's width")

    __invert__ = __neg__


class Single(float):
    """A float32, or a float64 that was one: numba widens a variable that is a float64 on any other path."""

    __slots__ = ()

    def __neg__(self) -> "Single":
        return Single(-float(self))


class Unrounded:
    """A result from two `Single`s that depends on their width. Rounding it to a float32 is its only safe use."""

    __slots__ = ("value",)

    def __init__(self, value: float) -> None:
        self.value = value

    def _refuse(self, *_: Any) -> Any:
        raise NotInterpretableError("a float32 that may have been widened")

    __bool__ = __eq__ = __ne__ = __hash__ = _refuse


def signed(value: int) -> int:
    return ((int(value) + HALF) & _MASK) - HALF


def _unsigned_operator(operate: Callable[[Any, Any], Any]) -> tuple[Any, Any]:
    def forward(self: Unsigned, other: Any) -> Any:
        kind = type(other)
        if kind is Unsigned or kind is Narrow:
            result = operate(self, other)
            if result < 0 and Narrow in (kind, type(self)):
                raise NotInterpretableError("a narrow integer that may have been widened to a signed one")
            return Unsigned(result & _MASK)
        return signed(operate(signed(self), other)) if isinstance(other, int) else NotImplemented

    def reflected(self: Unsigned, other: Any) -> Any:
        return signed(operate(other, signed(self))) if isinstance(other, int) else NotImplemented

    return forward, reflected


def _unsigned_comparison(compare: Callable[[Any, Any], Any]) -> Any:
    def method(self: Unsigned, other: Any) -> Any:
        if not isinstance(other, Unsigned) and abs(other) >= _EXACT_AS_FLOAT and other != math.inf:
            raise NotInterpretableError("numba would compare these as floats")
        return compare(self, other)

    return method


def _single_operator(operate: Callable[[Any, Any], Any]) -> Any:
    def method(self: Single, other: Any) -> Any:
        kind = type(other)
        result = operate(float(self), float(other))
        if kind is Single or kind is bool or kind is Narrow:
            return Single(result) if ctypes.c_float(result).value == result else Unrounded(result)
        return result

    return method


def _swapped(operate: Callable[[Any, Any], Any]) -> Callable[[Any, Any], Any]:
    return lambda a, b: operate(b, a)


for _name in ("add", "sub", "mul", "floordiv", "mod", "and", "or", "xor"):
    _forward, _reflected = _unsigned_operator(getattr(int, f"__{_name}__"))
    setattr(Unsigned, f"__{_name}__", _forward)
    setattr(Unsigned, f"__r{_name}__", _reflected)
for _name in ("eq", "ne", "lt", "le", "gt", "ge"):
    setattr(Unsigned, f"__{_name}__", _unsigned_comparison(getattr(int, f"__{_name}__")))
    setattr(Narrow, f"__{_name}__", getattr(int, f"__{_name}__"))
for _name in ("add", "sub", "mul", "truediv", "floordiv", "mod"):
    setattr(Single, f"__{_name}__", _single_operator(getattr(operator, _name)))
    setattr(Single, f"__r{_name}__", _single_operator(_swapped(getattr(operator, _name))))


def divide(a: Any, b: Any) -> Any:
    """Python would divide integers exactly, without rounding them to floats first."""
    return float(a) / b if isinstance(a, int) and isinstance(b, int) else a / b


def square(value: Any) -> Any:
    if type(value) is float:
        return value * value
    if type(value) is int:
        return signed(value * value)
    raise NotInterpretableError(f"the square of a {type(value).__name__}")


def invert(value: Any) -> Any:
    return not value if type(value) is bool else ~value


def _integer_cast(dtype: np.dtype[Any]) -> Callable[[Any], int]:
    lowest, mask = int(np.iinfo(dtype).min), (1 << 8 * dtype.itemsize) - 1
    kind = int if lowest else Unsigned if dtype.itemsize == 8 else Narrow

    def cast(value: Any) -> int:
        if type(value) is kind and kind is Unsigned:
            return value
        whole = int(value)
        if 0 <= whole - lowest <= mask:
            return kind(whole)
        if isinstance(value, float):
            raise NotInterpretableError("a float beyond the integer's range")
        return kind(((whole - lowest) & mask) + lowest)

    return cast


def _to_single(value: Any) -> Single:
    return Single(ctypes.c_float(value.value if type(value) is Unrounded else value).value)


CASTS: dict[np.dtype[Any], Callable[[Any], Any]] = {
    **{np.dtype(code): _integer_cast(np.dtype(code)) for code in ("i1", "i2", "i4", "i8", "u1", "u2", "u4", "u8")},
    np.dtype(np.bool_): bool,
    np.dtype(np.float32): _to_single,
    np.dtype(np.float64): float,
}
_to_int64 = CASTS[np.dtype(np.int64)]


def _unified(value: Any, kinds: set[type]) -> Any:
    """The value in the one type that numba gives to values of all these kinds."""
    kinds.discard(bool)
    if kinds <= {int, Narrow}:
        return int(value) if int in kinds else Narrow(value)
    if kinds <= {Unsigned, Narrow}:
        return Unsigned(value)
    return Single(value) if kinds <= {Single, Narrow} else float(value)


def _extreme(choose: Callable[..., Any]) -> Callable[..., Any]:
    def extreme(a: Any, b: Any, *more: Any) -> Any:
        chosen = choose(a, b) if type(a) is type(b) else _unified(choose(a, b), {type(a), type(b)})
        return extreme(chosen, *more) if more else chosen

    return extreme


def _range(*bounds: Any) -> Iterable[int]:
    return map(Unsigned, range(*bounds)) if all(isinstance(end, Unsigned) for end in bounds) else range(*bounds)


def _of_float64(function: Callable[[float], float]) -> Callable[[Any], float]:
    def apply(value: Any) -> float:
        if type(value) is Single:
            raise NotInterpretableError("a function of a float32")
        return function(value)

    return apply


BUILTINS: dict[str, Any] = {
    **{function.__name__: function for function in (bool, enumerate, isinstance, len, ord, zip)},
    "abs": lambda value: type(value)(abs(value)),
    "float": lambda value: value if type(value) is Single else float(value),
    "int": lambda value: value if isinstance(value, Unsigned) else _to_int64(value),
    "max": _extreme(max),
    "min": _extreme(min),
    "range": _range,
}
MATH: dict[str, Any] = {
    **{name: getattr(math, name) for name in ("inf", "nan", "pi", "isnan", "isinf", "isfinite")},
    **{name: _of_float64(getattr(math, name)) for name in ("exp", "expm1", "log", "log1p", "sqrt")},
    # Python has an lgamma of its own, whose last digits differ from the C library's.
    "lgamma": _of_float64(ctypes.PYFUNCTYPE(ctypes.c_double, ctypes.c_double)(c_helpers["lgamma"])),
}
