"""How communities are found: the settings that `run`, `detect`, `demo` and `Detector` share."""

import os
import re
from dataclasses import dataclass
from numbers import Integral
from pathlib import Path

from scoda_stream.errors import ScodaError, excerpt
from scoda_stream.limits import MAX_NODES

STATISTICS = ("mode", "median", "mean")
_SECONDS = {"ms": 0.001, "s": 1, "": 1, "m": 60, "h": 3600, "d": 86400, "w": 604800}
_CGROUP_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def seconds(duration: str | float) -> float:
    """A positive duration such as `500ms`, `5s`, `6h` or `30d`. A bare number is seconds."""
    found = re.fullmatch(r"(\d*\.?\d+(?:e[-+]?\d\d?)?) ?(ms|[smhdw]?)", str(duration).strip())
    if not found or not float(found[1]):
        raise ScodaError(f"{excerpt(duration)} is not a duration. Write it like 500ms, 5s, 10m, 6h or 30d.")
    return float(found[1]) * _SECONDS[found[2]]


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


@dataclass(frozen=True)
class Settings:
    engine: str = "classic"
    threshold: int | str = "mode"
    seed: int = 0
    buffer: int | None = None  # None holds every edge until the result is read.
    max_nodes: int | None = None

    def __post_init__(self) -> None:
        self._choose("engine", "classic")
        if self.threshold not in STATISTICS:
            self._count("threshold", 1, 1 << 29, also="mode, median, mean or ")
        self._count("seed", 0, (1 << 63) - 1)
        if self.buffer is not None:
            self._count("buffer", 0, MAX_NODES)
        if self.max_nodes is not None:
            self._count("max_nodes", 1, MAX_NODES)

    @property
    def node_limit(self) -> int:
        """`max_nodes`, or as many as fit in three quarters of the memory, with ids the size of a UUID."""
        return self.max_nodes or min(MAX_NODES, _memory() * 3 // 4 // (40 + 36))

    def fixed(self) -> dict[str, object]:
        """The settings that shape the stored state, and so cannot change on an existing job."""
        return {"engine": self.engine, "seed": self.seed}

    def stored(self) -> dict[str, object]:
        """The settings that a snapshot records."""
        return {name: value for name, value in vars(self).items() if name != "max_nodes"}

    def _choose(self, name: str, *choices: str | None) -> None:
        if (value := getattr(self, name)) not in choices:
            raise ScodaError(f"{flag(name)} takes {' or '.join(filter(None, choices))}, got {excerpt(value)}.")

    def _count(self, name: str, low: int, high: int, also: str = "") -> None:
        value = getattr(self, name)
        if isinstance(value, bool) or not isinstance(value, Integral) or not low <= int(value) <= high:
            raise ScodaError(f"{flag(name)} takes {also}a whole number from {low:,} to {high:,}, got {excerpt(value)}.")
        object.__setattr__(self, name, int(value))


def _memory() -> int:
    """The machine's memory, or the container's limit if that is lower."""
    limits = [path.read_text().strip() for path in map(Path, _CGROUP_LIMITS) if path.exists()]
    physical = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    return min([physical, *(int(limit) for limit in limits if limit.isdigit())])
