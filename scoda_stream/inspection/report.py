"""What an inspection finds, and how it is printed."""

import shlex
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime

import numpy as np

from scoda_stream.edges.batch import EdgeBatch
from scoda_stream.edges.checks.finding import Finding
from scoda_stream.errors import excerpt

SAMPLE_EDGES = 200_000
_SHOWN_EDGES, _SHOWN_FIELDS = 5, 40


@dataclass
class Report:
    command: list[str]
    format: str = "not recognised"
    fields: Mapping[str, Sequence[str]] = field(default_factory=dict)
    edges: EdgeBatch = field(default_factory=EdgeBatch)
    sampled: str = ""  # How much of the input the edges come from.
    suspicious: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def add_finding(self, finding: Finding) -> None:
        self.suspicious.append(str(finding))
        self.suggest(finding.flags)

    def suggest(self, flags: Sequence[str]) -> None:
        repeatable = flags and flags[0] in ("--missing", "--delete-when")
        if flags and (repeatable or flags[0] not in self.command):
            self.command += flags

    def lines(self) -> Iterator[str]:
        yield f"Format: {self.format}"
        if self.fields:
            yield "\nFields:"
            names = {excerpt(name, 40): values for name, values in list(self.fields.items())[:_SHOWN_FIELDS]}
            width = max(map(len, names))
            yield from (
                f"  {name:{width}}  {', '.join(excerpt(value, 40) for value in values)}"
                for name, values in names.items()
            )
        if len(self.edges):
            nodes = len(np.unique(self.edges.ends.fingerprints()))
            yield f"\nFirst edges ({len(self.edges):,} edges and {nodes:,} nodes in {self.sampled}):"
            yield from (f"  {line}" for line in _edge_lines(self.edges[:_SHOWN_EDGES]))
        else:
            yield "\nNo edge was read."
        yield "\nSuspicious:" if self.suspicious else "\nNothing looks suspicious."
        yield from (f"  - {line}" for line in self.suspicious)
        yield from (f"\n{note}" for note in self.notes)
        yield f"\nStart from:\n  {' '.join(map(_quoted, self.command))}"


def _quoted(word: str) -> str:
    """For a shell, with no control character that a terminal would obey."""
    return (
        shlex.quote(word)
        if word.isprintable()
        else "$'" + "".join(f"\\x{byte:02x}" for byte in word.encode(errors="surrogateescape")) + "'"
    )


def _edge_lines(edges: EdgeBatch) -> Iterator[str]:
    ends = zip(edges.sources.strings(), edges.targets.strings(), strict=True)
    for row, (source, target) in enumerate(ends):
        parts = [f"{excerpt(source)} - {excerpt(target)}"]
        if "weights" in edges.columns:
            parts.append(f"weight {edges.columns['weights'][row]:g}")
        if not np.isnan(seconds := edges.column("times")[row]):
            parts.append(f"time {_as_date(seconds)}")
        yield ", ".join(parts + ["deleted"] * bool(edges.column("deletes")[row]))


def _as_date(seconds: float) -> str:
    try:
        return datetime.fromtimestamp(seconds, UTC).isoformat()
    except (OverflowError, ValueError, OSError):
        return f"{seconds:g} s after 1970"
