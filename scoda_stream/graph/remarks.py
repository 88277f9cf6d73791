"""What is said of a result in its summary."""

from collections.abc import Mapping
from typing import Any

from scoda_stream.settings import Settings


def no_groups(scalars: Mapping[str, Any]) -> str | None:
    """The words for it, if an engine's scalars say that `auto` has found none."""
    return None if scalars.get("has_groups", True) else "no groups beyond what chance gives"


def try_auto(settings: Settings) -> str:
    """For a run with no --refine."""
    engine = "" if settings.engine == "sketch" else " to the default engine"
    return f"Plain SCoDA gives small fragments. For communities of every size, add --refine auto{engine}."


def remark(refine: str | None, scalars: Mapping[str, Any], separator: str) -> str:
    """From an engine's scalars. D hardly matters to `auto`."""
    if words := no_groups(scalars):
        return f": {words}"
    return "" if refine == "auto" else f"{separator} D = {scalars['threshold']}"
