"""The stream's clock as a manifest records it."""

from collections.abc import Mapping
from typing import Any

from scoda_stream.graph.witnesses import UNSET


def stream_clock(scalars: Mapping[str, Any]) -> float | None:
    """In epoch seconds. None if the job keeps no time, or has read none since it began or its clock was reset."""
    clock = scalars.get("clock", {})
    now: float = clock.get("now", UNSET)
    return now if now > UNSET and not clock.get("starts_anew") else None
