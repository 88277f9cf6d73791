"""What an inspection finds, and how it is printed."""

import shlex
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime

import numpy as np

from scoda_stream.edges.batch import EdgeBatch
from scoda_stream.edges.columns.guessing import first_values
from scoda_stream.errors import excerpt
from scoda_stream.inspection.advice import Advice

SAMPLE_EDGES = 200_000
_SHOWN_EDGES, _SHOWN_FIELDS = 5, 40


@dataclass
class Report:
    command: list[str]  # Without the advice's flags.
    advice: Advice

    def lines(self) -> Iterator[str]:
        trial = self.advice.trial
        yield f"Format: {trial.format}"
        if trial.fields:
            yield "\nFields:"
            names = {excerpt(name, 40): values for name, values in list(trial.fields.items())[:_SHOWN_FIELDS]}
            width = max(map(len, names))
            yield from (
                f"  {name:{width}}  {', '.join(excerpt(value, 40) for value in first_values(values))}"
                for name, values in names.items()
            )
        if len(trial.edges):
            nodes = len(np.unique(trial.edges.ends.fingerprints()))
            yield f"\nFirst edges ({len(trial.edges):,} edges and {nodes:,} nodes in {trial.sampled}):"
            yield from (f"  {line}" for line in _edge_lines(trial.edges[:_SHOWN_EDGES]))
        else:
            yield "\nNo edge was read."
        if suspicious := [line for line in self.advice.suspicious if line != trial.question]:
            yield "\nSuspicious:"
            yield from (f"  - {line}" for line in suspicious)
        elif not trial.question:
            yield "\nNothing looks suspicious."
        yield from (f"\n{note}" for note in trial.notes)
        if trial.question:
            yield f"\nQuestion:\n  {trial.question}"
            so_far = f" Keep these flags: {_for_a_shell(self.advice.flags)}" if self.advice.flags else ""
            yield f"\nNo command is suggested until that is settled. Then inspect again.{so_far}"
        else:
            words = [*self.command, *self.advice.flags, *trial.last_flags, "--refine", "auto"]
            yield f"\nStart from:\n  {_for_a_shell(words)}"


def _for_a_shell(words: Sequence[str]) -> str:
    return " ".join(map(_quoted, words))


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
