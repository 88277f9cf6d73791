"""How communities are found: the settings that `run`, `detect`, `demo` and `Detector` share.

A setting is declared once, as a field of `Settings`. Its flag, its checks and what a job records of it follow from
that. `Detector` also names it in its signature, for editors and type checkers.
"""

import math
import os
import re
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, field, fields, replace
from datetime import timedelta
from functools import cached_property
from numbers import Integral, Real
from pathlib import Path
from typing import Any, Literal, NamedTuple, TypeVar

from scoda_stream.errors import ScodaError, excerpt
from scoda_stream.limits import MAX_NODES, MAX_SAMPLE, MAX_SHARDS

_Value = TypeVar("_Value")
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


class Need(NamedTuple):
    """What a setting has no effect without."""

    words: str
    is_met: Callable[["Settings"], bool]


class Declaration(NamedTuple):
    """All that is known of one setting but its default. A setting whose default is None may also be None.

    A job's snapshots record a setting if `in_a_job` is given. A "fixed" one shapes the stored state, and so cannot
    change on an existing job. With `recorded_with`, it is recorded only while that setting is on, so that earlier
    releases can read a job that does not use it.
    """

    kind: Literal["word", "count", "positive", "duration", "switch", "address"]
    help: str | None = None
    metavar: str | None = None
    words: tuple[str, ...] = ()  # What a "word" may be, and what a "count" may be besides a number.
    between: tuple[int, int] = (1, MAX_NODES)  # The least and the most of a "count".
    needs: Need | None = None
    in_a_job: Literal["fixed", "changeable"] | None = None
    recorded_with: str | None = None
    group: Literal["detection", "shards", "profiles", "fields"] = (
        "detection"  # A command takes a group's flags or none.
    )

    def checked(self, name: str, value: Any) -> Any:
        got = f"got {excerpt(value)}."
        match self.kind:
            case "word" if value not in self.words:
                raise ScodaError(f"{flag(name)} takes {', '.join(self.words[:-1])} or {self.words[-1]}, {got}")
            case "count" if value not in self.words:
                low, high = self.between
                if isinstance(value, bool) or not isinstance(value, Integral) or not low <= int(value) <= high:
                    words = f"{', '.join(self.words)} or " if self.words else ""
                    raise ScodaError(f"{flag(name)} takes {words}a whole number from {low:,} to {high:,}, {got}")
                return int(value)
            case "positive" if not (isinstance(value, Real) and 0 < value < math.inf):  # type: ignore[operator]
                raise ScodaError(f"{flag(name)} takes a positive number, {got}")
            case "switch" if not isinstance(value, bool):
                raise ScodaError(f"{name} takes True or False, {got}")
            case "address" if not (isinstance(value, str) and _ADDRESS.fullmatch(value)):
                raise ScodaError(
                    f"{flag(name)} takes a Dask scheduler's address, such as tls://scheduler.example:8786."
                )
        return value


def _setting(default: _Value, *declaration: Any, **more: Any) -> _Value:
    return field(default=default, metadata={"declaration": Declaration(*declaration, **more)})


_SKETCH = Need("--engine sketch", lambda settings: settings.engine == "sketch")
_REFINE = Need("--refine", lambda settings: settings.refine is not None)


@dataclass(frozen=True)
class Settings:
    engine: str = _setting("sketch", "word", words=("sketch", "classic"), in_a_job="fixed")
    threshold: int | str = _setting(
        "mode",
        "count",
        help="D: the degree past which a node stays where it is.",
        metavar="mode|median|mean|N",
        words=("mode", "median", "mean"),
        between=(1, 1 << 29),
        in_a_job="changeable",
    )
    seed: int = _setting(0, "count", help="Fixes every random choice.", between=(0, (1 << 63) - 1), in_a_job="fixed")
    buffer: int | None = _setting(
        None,  # Holds every edge until the result is read.
        "count",
        help="classic: edges held for shuffling; 0 keeps their order. [default: 100000; all of a file]",
        metavar="N",
        between=(0, MAX_NODES),
        needs=Need(
            "--engine classic (the sketch needs no shuffle)",
            lambda settings: settings.engine == "classic" or not settings.buffer,
        ),
        in_a_job="changeable",
    )
    max_nodes: int | None = _setting(None, "count", help="Stop at this many nodes. [default: by memory]", metavar="N")
    sample: int = _setting(
        16,
        "count",
        help="sketch: edges kept a node.",
        metavar="K",
        between=(1, MAX_SAMPLE),
        needs=_SKETCH,
        in_a_job="fixed",
    )
    refine: str | None = _setting(
        None,
        "word",
        help="auto finds communities of every size. fine finds only small ones, and coarse only broad ones.",
        words=("auto", "fine", "coarse"),
        needs=_SKETCH,
        in_a_job="changeable",
    )
    resolution: float = _setting(
        1.0, "positive", help="With fine or coarse: higher gives smaller ones.", needs=_REFINE, in_a_job="changeable"
    )
    repeats: str | None = _setting(
        None,
        "word",
        help="Whether a pair that occurs again weighs more. [default: ignore; count with --weight or classic]",
        words=("ignore", "count"),
        in_a_job="fixed",
    )
    half_life: float | None = _setting(
        None, "duration", help="sketch: an event weighs half as much after this long.", needs=_SKETCH, in_a_job="fixed"
    )
    forget_after: float | None = _setting(
        None, "duration", help="sketch: drop a node with no edge for this long.", needs=_SKETCH, in_a_job="fixed"
    )
    threads: int = _setting(1, "count", help="Threads that apply edges.", metavar="N", between=(1, 64))
    weighted: bool = False  # Whether a weight has been named. It has no flag of its own.
    overlap: bool = _setting(
        False,
        "switch",
        help="With --refine: also list the other communities a node is tied to.",
        needs=_REFINE,
        in_a_job="changeable",
        recorded_with="overlap",
    )
    max_size: int | None = _setting(
        None,
        "count",
        help="With --refine: no community has more nodes.",
        metavar="N",
        needs=_REFINE,
        in_a_job="changeable",
        recorded_with="max_size",
    )
    profiles: bool = _setting(
        False,
        "switch",
        help="Also publish NAME-profiles and NAME-events.",
        needs=Need("--engine sketch (the classic engine keeps no edges)", _SKETCH.is_met),
        in_a_job="changeable",
        recorded_with="profiles",
        group="profiles",
    )
    profile_min_size: int = _setting(
        3,
        "count",
        help="With --profiles: describe only communities of this many nodes or more.",
        metavar="N",
        needs=Need("--profiles", lambda settings: settings.profiles),
        in_a_job="changeable",
        recorded_with="profiles",
        group="profiles",
    )
    shards: int | None = _setting(
        None,  # With a scheduler, one for each worker.
        "count",
        help="sketch: spread the graph over this many Dask workers.",
        metavar="N",
        between=(1, MAX_SHARDS),
        needs=_SKETCH,
        group="shards",
    )
    scheduler: str | None = _setting(
        None,
        "address",
        help="Use this Dask cluster's workers, not local ones.",
        metavar="ADDRESS",
        needs=_SKETCH,
        group="shards",
    )
    shard_timeout: float = _setting(
        60.0,
        "duration",
        help="A shard that takes longer to answer is lost.",
        needs=Need("--shards or --scheduler", lambda settings: settings.sharded),
        group="shards",
    )
    ignore_case: bool = _setting(
        False,  # If on, every id has been folded, and so those in questions must be.
        "switch",
        help="Ids that differ only by case or Unicode form are one node.",
        in_a_job="fixed",
        recorded_with="ignore_case",
        group="fields",
    )

    def __post_init__(self) -> None:
        for name, declaration in DECLARATIONS.items():
            if not _is_unset(name, value := getattr(self, name)):
                object.__setattr__(self, name, declaration.checked(name, value))
        for name, declaration in DECLARATIONS.items():
            # A setting that would be ignored is more likely a misunderstanding.
            if (need := declaration.needs) and getattr(self, name) != getattr(Settings, name) and not need.is_met(self):
                raise ScodaError(f"{flag(name)} needs {need.words}.")
        self._refuse_contradictions()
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
        return self._recorded("fixed")

    def stored(self) -> dict[str, object]:
        """The settings that a snapshot records."""
        return self._recorded("fixed") | self._recorded("changeable")

    def as_arguments(self) -> dict[str, object]:
        """Those of `Detector` that differ from their defaults, and "weighted" once it is."""
        usual = Settings(engine=self.engine, weighted=self.weighted).repeats
        chosen = {name: value for name, value in asdict(self).items() if value != getattr(Settings, name)}
        durations = {name: _as_typed(chosen[name]) for name in _DURATIONS if name in chosen and name in self.fixed()}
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

    def _recorded(self, in_a_job: str) -> dict[str, object]:
        return {
            name: getattr(self, name)
            for name, declared in DECLARATIONS.items()
            if declared.in_a_job == in_a_job and (not declared.recorded_with or getattr(self, declared.recorded_with))
        }

    def _refuse_contradictions(self) -> None:
        sketch = self.engine == "sketch"
        if self.repeats == "ignore" and (self.weighted or not sketch):
            raise ScodaError(f"--repeats ignore cannot go with {'--weight' if sketch else '--engine classic'}.")
        if self.weighted and not sketch and self.buffer is not None:
            raise ScodaError(
                "The classic engine takes weights only as the order of a whole file, in `scoda detect` with no "
                "--buffer or in `scoda produce`. Drop --weight here, or use --engine sketch."
            )
        if self.refine == "auto" and self.resolution != Settings.resolution:
            raise ScodaError("--resolution has no meaning with --refine auto, which finds every scale. Leave it out.")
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


DECLARATIONS: dict[str, Declaration] = {
    each.name: each.metadata["declaration"] for each in fields(Settings) if each.metadata
}
_DURATIONS = [name for name, each in DECLARATIONS.items() if each.kind == "duration"]
_FIXED_SWITCHES = [name for name, each in DECLARATIONS.items() if (each.kind, each.in_a_job) == ("switch", "fixed")]


def from_arguments(arguments: Mapping[str, Any]) -> dict[str, Any]:
    """The settings among a Python function's arguments, with each duration in seconds."""
    return {
        name: seconds(value) if name in _DURATIONS and not _is_unset(name, value) else value
        for name, value in arguments.items()
        if name in DECLARATIONS
    }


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


def _is_unset(name: str, value: object) -> bool:
    return value is None and getattr(Settings, name) is None


def _as_typed(value: object) -> str:
    if isinstance(value, float):  # Of the fixed settings, only durations are.
        unit = next((unit for unit in "dhm" if value % _SECONDS[unit] == 0), "s")
        return f"{value / _SECONDS[unit]:.12g}{unit}"
    return "unset" if value is None else "count (which --weight implies)" if value == "count" else str(value)


def _memory() -> int:
    """The machine's memory, or the container's limit if that is lower."""
    limits = [path.read_text().strip() for path in map(Path, _CGROUP_LIMITS) if path.exists()]
    physical = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    return min([physical, *(int(limit) for limit in limits if limit.isdigit())])
