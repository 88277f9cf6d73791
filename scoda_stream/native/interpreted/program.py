"""A kernel and all that it calls, as Python functions, and the values that pass in and out of them."""

import enum
import math
from collections.abc import Callable
from functools import cache
from types import FunctionType, ModuleType, SimpleNamespace
from typing import Any

import numpy as np
from numba.core.dispatcher import Dispatcher, OmittedArg

from scoda_stream.native.interpreted.arrays import NUMPY, Journal, KernelArray, ScalarType
from scoda_stream.native.interpreted.instructions import INSTRUCTIONS
from scoda_stream.native.interpreted.numbers import BUILTINS, CASTS, HALF, MATH, NotInterpretableError, Unsigned
from scoda_stream.native.interpreted.syntax import SUPPORT, rewritten

_BUILTINS = BUILTINS | SUPPORT
_KNOWN = {id(math): SimpleNamespace(**MATH), id(np): SimpleNamespace(**NUMPY)}
_KNOWN |= {id(instruction): form for instruction, form in INSTRUCTIONS.items()}


def interpret(kernel: Callable[..., Any], arguments: tuple[Any, ...], seconds: float = math.inf) -> Any:
    """Call a kernel's Python function. On `NotInterpretableError`, as when time runs out, no array has changed."""
    journal = Journal(seconds)
    try:
        return _outward(_translated(kernel)(*_inward(arguments, journal)))
    except Exception as error:  # Python raises where machine code carries on, as on dividing by zero.
        journal.undo()
        raise NotInterpretableError(f"{kernel.__name__}: {error!r}") from error


@cache
def _translated(function: Any) -> Callable[..., Any]:
    code, scope = rewritten(function.__code__), {"__builtins__": _BUILTINS}
    cells = (cell.cell_contents for cell in function.__closure__ or ())
    visible = function.__globals__ | dict(zip(function.__code__.co_freevars, cells, strict=True))
    _fill(scope, visible, code.co_names)
    return FunctionType(code, scope, argdefs=_inward(function.__defaults__, None))


def _fill(scope: dict[str, Any], visible: dict[str, Any], names: tuple[str, ...]) -> None:
    for name in visible.keys() & names:
        value = visible[name]
        if isinstance(value, ModuleType) and value.__name__.startswith("scoda_stream."):
            scope[name] = SimpleNamespace()
            _fill(vars(scope[name]), vars(value), names)
        else:
            scope[name] = _global(value, scope, name)


def _global(value: Any, scope: dict[str, Any], name: str) -> Any:
    """Functions are translated when first called, since most runs reach few of them."""
    if id(value) in _KNOWN:
        return _KNOWN[id(value)]
    if isinstance(value, Dispatcher | FunctionType):

        def first_call(*arguments: Any, **named: Any) -> Any:
            scope[name] = _translated(getattr(value, "py_func", value))
            return scope[name](*arguments, **named)

        return first_call
    try:
        return _inward(value, None)
    except NotInterpretableError:
        return _Opaque()


class _Opaque:
    """Stands for a global that has no form here. The kernel may never reach it."""

    def _refuse(self, *_: Any) -> Any:
        raise NotInterpretableError("an unknown global")

    __bool__ = __eq__ = __ne__ = __hash__ = __call__ = _refuse


@cache
def _with_translated_methods(kind: Any) -> Any:
    def method(name: str) -> Any:
        def first_call(*arguments: Any) -> Any:
            setattr(subclass, name, _translated(getattr(kind, name)))
            return getattr(subclass, name)(*arguments)

        return first_call

    names = [name for name, member in vars(kind).items() if isinstance(member, FunctionType) and name[0] != "_"]
    subclass = type(kind.__name__, (kind,), {"__slots__": (), "_original": kind, **{n: method(n) for n in names}})
    return subclass


def _inward(value: Any, journal: Journal | None) -> Any:
    if isinstance(value, np.ndarray):
        return KernelArray(value, journal)
    if isinstance(value, np.generic):
        return CASTS[value.dtype](value.item())
    if value is None or isinstance(value, bool | float | enum.EnumType):
        return value
    if isinstance(value, int):
        return int(value) if value < HALF else Unsigned(value)
    if isinstance(value, tuple):
        items = [_inward(item, journal) for item in value]
        return tuple(items) if type(value) is tuple else _with_translated_methods(type(value))(*items)
    if isinstance(value, OmittedArg):
        return _inward(value.value, journal)
    if isinstance(value, type) and issubclass(value, np.number | np.bool_):
        return ScalarType(value)
    if isinstance(value, type) and issubclass(value, tuple):
        return _with_translated_methods(value)
    raise NotInterpretableError(f"a value of type {type(value).__name__}")


def _outward(value: Any) -> Any:
    if isinstance(value, KernelArray):
        return value.array
    if value is None or isinstance(value, bool):
        return value
    if isinstance(value, int | float):
        return int(value) if isinstance(value, int) else float(value)
    if isinstance(value, tuple):
        items = [_outward(item) for item in value]
        return tuple(items) if type(value) is tuple else value._original(*items)  # type: ignore[attr-defined]
    raise NotInterpretableError(f"a result of type {type(value).__name__}")
