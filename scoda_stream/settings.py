"""How communities are found: the settings that `run`, `detect`, `demo` and `Detector` share."""

import math
import os
import re
from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from datetime import timedelta
from functools import cached_property
from numbers import Integral, Real
from pathlib import Path

from scoda_stream.errors import ScodaError, excerpt
from scoda_stream.limits import MAX_NODES, MAX_SAMPLE, MAX_SHARDS

STATISTICS = ("mode", "median", "mean")
# Fixed settings that are recorded only when they are on, so that earlier releases can read a job that has none.
_FIXED_SWITCHES = ("ignore_case",)
_SECONDS = {"ms": 0.001, "s": 1, "": 1, "m": 60, "h": 3600, "d": 86400, "w": 604800}
_ADDRESS = re.compile(r"((tcp|tls)://)?([\w.-]+|\[[\da-fA-F:]+\]):\d{1,5}", re.ASCII)
_CGROUP_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def seconds(duration: str | float | timedelta) -> float:
    """A positive duration such as `500ms`, `5s`, `6h` or `30d`. A bare number is seconds."""
    duration = duration.total_seconds() if isinstance(duration, timedelta) else duration
    found = re.fullmatch(r"(\d*\.?\d+(?:e[-+]?\d\d?)?) ?(ms|[smhdw]?)", str(duration).strip())
    if not found or not float(found[1]):
        raise ScodaError(f"{excerpt(duration)} is not a duration. Write it like 500ms, 5s, 10m, 6h or 30d.")
    return float(found[1]) * _SECONDS[found[2]]


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def _as_typed(value: object) -> str:
    if isinstance(value, float):  # Of the fixed settings, only durations are.
        unit = next((unit for unit in "dhm" if value % _SECONDS[unit] == 0), "s")
        return f"{value / _SECONDS[unit]:.12g}{unit}"
    return "unset" if value is None else "count (which --weight implies)" if value == "count" else str(value)


def disagreement(ours: Mapping[str, object], theirs: Mapping[str, object]) -> tuple[str, str] | None:
    """The settings of ours that theirs contradict, as the flags of each side."""
    names = [name for name in dict.fromkeys([*ours, *_FIXED_SWITCHES]) if ours.get(name) != theirs.get(name)]

    def as_flag(name: str, value: object, lacking: str) -> str:
        if name in _FIXED_SWITCHES:
            return flag(name) if value else f"{lacking} {flag(name)}"
        return f"{flag(name)} {_as_typed(value)}"

    def flags(side: Mapping[str, object], lacking: str) -> str:
        return ", ".join(as_flag(name, side.get(name), lacking) for name in names)

    return (flags(ours, "leaving out"), flags(theirs, "no")) if names else None


@dataclass(frozen=True)
class Settings:
    engine: str = "sketch"
    threshold: int | str = "mode"
    seed: int = 0
    buffer: int | None = None  # None holds every edge until the result is read.
    max_nodes: int | None = None
    sample: int = 16
    refine: str | None = None
    resolution: float = 1.0
    repeats: str | None = None  # By default, counted by `classic` and wherever there are weights.
    half_life: float | None = None
    forget_after: float | None = None
    threads: int = 1
    weighted: bool = False  # Whether a weight has been named.
    overlap: bool = False
    max_size: int | None = None
    profiles: bool = False  # Whether to describe every community, which only `run`, `detect` and `demo` do.
    profile_min_size: int = 3
    shards: int | None = None  # With a scheduler, by default one for each worker.
    scheduler: str | None = None
    shard_timeout: float = 60.0
    ignore_case: bool = False  # Whether every id has been folded, and so those in questions must be.

    def __post_init__(self) -> None:
        self._choose("engine", "sketch", "classic")
        self._choose("refine", None, "auto", "fine", "coarse")
        self._choose("repeats", None, "ignore", "count")
        self._count("threads", 1, 64)
        self._count("sample", 1, MAX_SAMPLE)
        if not isinstance(self.resolution, Real) or not 0 < self.resolution < math.inf:
            raise ScodaError(f"--resolution takes a positive number, got {excerpt(self.resolution)}.")
        if self.threshold not in STATISTICS:
            self._count("threshold", 1, 1 << 29, also="mode, median, mean or ")
        self._count("seed", 0, (1 << 63) - 1)
        if self.buffer is not None:
            self._count("buffer", 0, MAX_NODES)
        if self.max_nodes is not None:
            self._count("max_nodes", 1, MAX_NODES)
        if self.max_size is not None:
            self._count("max_size", 1, MAX_NODES)
        self._count("profile_min_size", 1, MAX_NODES)
        if self.shards is not None:
            self._count("shards", 1, MAX_SHARDS)
        if self.scheduler is not None and not (isinstance(self.scheduler, str) and _ADDRESS.fullmatch(self.scheduler)):
            raise ScodaError("--scheduler takes a Dask scheduler's address, such as tls://scheduler.example:8786.")
        for name in ("overlap", "ignore_case"):
            if not isinstance(getattr(self, name), bool):
                raise ScodaError(f"{name} takes True or False, got {excerpt(getattr(self, name))}.")
        self._refuse_ignored_settings()
        counted = self.weighted or self.engine == "classic"
        object.__setattr__(self, "repeats", self.repeats or ("count" if counted else "ignore"))

    @property
    def timed(self) -> bool:
        return bool(self.half_life or self.forget_after)

    @property
    def duration(self) -> float:
        """The longer of the half-life and `forget_after`, or 0."""
        return max(self.half_life or 0, self.forget_after or 0)

    @property
    def sharded(self) -> bool:
        return self.shards is not None or self.scheduler is not None

    @property
    def slack(self) -> float:
        """How many seconds ahead of the stream an event may be dated before it counts as a jump."""
        return min(8 * (self.half_life or math.inf), (self.forget_after or math.inf) / 4)

    @cached_property
    def columns(self) -> set[str]:
        """The columns of a batch that the engine reads."""
        if self.engine == "classic":
            return {"weights"} if self.weighted else set()
        counted = {"weights", "positions"} if self.repeats == "count" else set()
        return {"deletes"} | counted | ({"times"} if self.timed else set())

    @property
    def node_limit(self) -> int:
        """`max_nodes`, or as many as fit in three quarters of the memory, with ids the size of a UUID."""
        return self.max_nodes or min(MAX_NODES, _memory() * 3 // 4 // (self._node_bytes + 36))

    def spare_bytes(self, nodes: int) -> int:
        """How much of that memory a graph of this many nodes leaves unused."""
        return _memory() * 3 // 4 - nodes * (self._node_bytes + 36)

    def fixed(self) -> dict[str, object]:
        """The settings that shape the stored state, and so cannot change on an existing job."""
        names = ["engine", "seed", "sample", "repeats", "half_life", "forget_after"]
        names += [name for name in _FIXED_SWITCHES if getattr(self, name)]
        return {name: getattr(self, name) for name in names}

    def stored(self) -> dict[str, object]:
        """The settings that a snapshot records."""
        names = ["threshold", "buffer", "refine", "resolution"]
        names += [name for name in ("overlap", "max_size", "profiles") if getattr(self, name)]
        names += ["profile_min_size"] if self.profiles else []
        return self.fixed() | {name: getattr(self, name) for name in names}

    def as_arguments(self) -> dict[str, object]:
        """Those of `Detector` that differ from their defaults, and "weighted" once it is."""
        usual = Settings(engine=self.engine, weighted=self.weighted).repeats
        chosen = {name: value for name, value in asdict(self).items() if value != getattr(Settings, name)}
        durations = {name: _as_typed(chosen[name]) for name in ("half_life", "forget_after") if name in chosen}
        return {name: value for name, value in (chosen | durations).items() if (name, value) != ("repeats", usual)}

    def unrefined(self) -> "Settings":
        return replace(self, refine=None, resolution=Settings.resolution, overlap=False, max_size=None)

    @property
    def _node_bytes(self) -> int:
        if self.engine == "classic":
            return 40
        if self.scheduler:  # The lists are on other machines. Local shards use this one's memory.
            return 60 + 200 * bool(self.refine) + 100 * self.overlap + 80 * self.profiles
        weighted = self.repeats == "count" or bool(self.half_life)
        slot = 8 + 4 * bool(self.half_life) + 4 * weighted
        refinement = 100 + (48 if weighted else 24) * self.sample if self.refine else 0
        refinement += 40 * (self.refine == "auto")
        return 56 + slot * self.sample + refinement + 50 * self.overlap + 80 * self.profiles + 14 * (self.shards or 0)

    def _refuse_ignored_settings(self) -> None:
        """A setting that would be ignored is more likely a misunderstanding."""
        sketch = self.engine == "sketch"
        self._needs("--engine classic (the sketch needs no shuffle)", not sketch or not self.buffer, "buffer")
        self._needs("--engine sketch", sketch, "sample", "refine", "half_life", "forget_after", "shards", "scheduler")
        self._needs("--shards or --scheduler", self.sharded, "shard_timeout")
        if self.repeats == "ignore" and (self.weighted or not sketch):
            raise ScodaError(f"--repeats ignore cannot go with {'--weight' if sketch else '--engine classic'}.")
        if self.weighted and not sketch and self.buffer is not None:
            raise ScodaError(
                "The classic engine takes weights only as the order of a whole file, in `scoda detect` with no "
                "--buffer or in `scoda produce`. Drop --weight here, or use --engine sketch."
            )
        self._needs("--refine", self.refine is not None, "resolution", "overlap", "max_size")
        if self.refine == "auto" and self.resolution != Settings.resolution:
            raise ScodaError("--resolution has no meaning with --refine auto, which finds every scale. Leave it out.")
        self._needs("--engine sketch (the classic engine keeps no edges)", sketch, "profiles")
        self._needs("--profiles", self.profiles, "profile_min_size")
        if self.profiles and self.max_size and self.max_size < self.profile_min_size:
            raise ScodaError(
                f"With --max-size {self.max_size}, no community has the {self.profile_min_size} nodes that a profile "
                "needs. Lower --profile-min-size."
            )
        if sketch and isinstance(self.threshold, int) and self.threshold > self.sample:
            raise ScodaError(
                f"--threshold {self.threshold} is more than the {self.sample} edges kept for each node. "
                "Raise --sample, or use --engine classic."
            )

    def _needs(self, what: str, present: bool, *names: str) -> None:
        for name in names:
            if not present and getattr(self, name) != getattr(Settings, name):
                raise ScodaError(f"{flag(name)} needs {what}.")

    def _choose(self, name: str, *choices: str | None) -> None:
        if (value := getattr(self, name)) not in choices:
            *most, last = filter(None, choices)
            raise ScodaError(f"{flag(name)} takes {', '.join(most)} or {last}, got {excerpt(value)}.")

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
