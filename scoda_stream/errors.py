"""Errors that a user can act on. The command line prints them as one line, without a traceback."""

import importlib
from types import ModuleType


class ScodaError(Exception):
    """Something is wrong with the input, the settings or the cluster; the message gives the way out."""


def excerpt(value: object, limit: int = 60) -> str:
    """A user's value, made safe and short for one line of a log."""
    if isinstance(value, bytes | str) and len(value) > limit:
        return f"{value[:limit]!r}..."
    shown = repr(value)
    return shown if len(shown) <= 4 * limit else f"{shown[:limit]}..."


def require(module: str, extra: str) -> ModuleType:
    """Import a module that one of the package's extras provides."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise ScodaError(
            f"This needs {module}, from the '{extra}' extra. "
            f'In the scoda-stream checkout, run: pip install ".[{extra}]"'
        ) from error
