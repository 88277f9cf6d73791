"""Errors that a user can act on. The command line prints them as one line, without a traceback."""

import functools
import importlib
import re
from collections.abc import Callable, Iterable, Sequence
from types import ModuleType
from typing import ParamSpec, TypeVar

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")
_QUOTED = r"""(?<!\w)'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*"|`[^`]*`"""
_FLAG_VALUE = r"""'[^']*'|\d+\b|\w+=\w+|%[%\w]+|(?:skip|sketch|classic|ignore|count|excel|days|s|auto|fine|coarse)\b"""
_LISTED_VALUES = 30
_SWITCHES = ("ignore-case",)
_FLAG_OR_QUOTED = re.compile(rf"{_QUOTED}|--(?P<name>[a-z][a-z-]+)(?: (?P<value>{_FLAG_VALUE}))?")


class ScodaError(Exception):
    """Something is wrong with the input, the settings or the cluster; the message gives the way out."""


class QuestionError(ScodaError):
    """The input can be read in more than one way. `flags` are command-line words that give the likeliest, if any."""

    def __init__(self, message: str, flags: Sequence[str] = ()) -> None:
        super().__init__(message)
        self.flags = list(flags)


def excerpt(value: object, limit: int = 60) -> str:
    """A user's value, made safe and short for one line of a log."""
    if isinstance(value, bytes | str) and len(value) > limit:
        return f"{value[:limit]!r}..."
    shown = repr(value)
    return shown if len(shown) <= 4 * limit else f"{shown[:limit]}..."


def excerpts(values: Iterable[object], more: str = "") -> str:
    """The first values, with commas between them, and then `more` if any are left out."""
    listed = list(values)
    return ", ".join(map(excerpt, listed[:_LISTED_VALUES])) + more * (len(listed) > _LISTED_VALUES)


def flags_as_arguments(message: str) -> str:
    """Reword a message for a Python caller: `--engine sketch` becomes `engine="sketch"`. Quoted text stays as it is."""

    def reword(found: re.Match[str]) -> str:
        if not found["name"]:
            return found[0]
        value = found["value"] or ""
        if found["name"] in _SWITCHES:
            return f"{found['name'].replace('-', '_')}=True {value}".rstrip()
        is_literal = not value or value.isdigit() or value.startswith("'")
        return found["name"].replace("-", "_") + "=" + (value if is_literal else f'"{value}"')

    return _FLAG_OR_QUOTED.sub(reword, message)


def naming_arguments(function: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """For the Python API, whose errors come from code that it shares with the command line."""

    @functools.wraps(function)
    def call(*arguments: _Arguments.args, **named: _Arguments.kwargs) -> _Result:
        try:
            return function(*arguments, **named)
        except ScodaError as error:
            error.args = (flags_as_arguments(str(error)),)
            raise

    return call


def require(module: str, extra: str) -> ModuleType:
    """Import a module that one of the package's extras provides."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise ScodaError(
            f"This needs {module}, from the '{extra}' extra. "
            f'In the scoda-stream checkout, run: pip install ".[{extra}]"'
        ) from error
