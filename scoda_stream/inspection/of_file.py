"""Inspecting a file."""

import shlex
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from scoda_stream.edges.batch import EdgeBatch
from scoda_stream.edges.checks.finding import Finding
from scoda_stream.edges.fields import Fields
from scoda_stream.edges.skipping import SKIP_HINT, BadRows
from scoda_stream.errors import QuestionError, ScodaError
from scoda_stream.files.layout import Layout
from scoda_stream.files.reader import EdgeFile
from scoda_stream.inspection.advice import Trial, advise
from scoda_stream.inspection.report import SAMPLE_EDGES, Report
from scoda_stream.inspection.rereading import rereadable

# More bad rows than both of these are not mere blemishes, so the user must decide.
_FEW_ROWS, _FEW_SHARE = 2, 0.1


def inspect_file(path: Path, flags: Sequence[str], parse: Callable[[Sequence[str]], tuple[Fields, Layout]]) -> Report:
    """`parse` reads flags as `scoda detect` does, so that what is tried is what is printed."""
    with rereadable(path) as opener:
        files: dict[tuple[str, ...], EdgeFile] = {}

        def attempt(words: Sequence[str]) -> Trial:
            fields, layout = parse(words)
            file = EdgeFile(path, fields, layout=layout, skip_bad_rows=True, ask_late=False, opener=opener)
            files[tuple(words)] = file
            return _try(file)

        advice = advise(flags, attempt)
        file = files[tuple(advice.flags)]
        for name, column in file.unused.items() if not advice.trial.question else ():
            extended = advise([*advice.flags, f"--{name}", column], attempt)
            if not extended.trial.question and len(extended.trial.edges) >= min(SAMPLE_EDGES, len(advice.trial.edges)):
                added = shlex.join(extended.flags[len(advice.flags) :])
                advice.trial.notes.append(f"The file seems to have a {name} too. To use it, add {added}.")
    if not advice.trial.question:
        advice.trial.notes += _note_on_repeats(advice.trial.edges)
    name = f"./{path}" if str(path).startswith("-") and str(path) != "-" else str(path)
    return Report(["scoda", "detect", name], advice)


def _note_on_repeats(edges: EdgeBatch) -> list[str]:
    """Twice a pair may be just its two directions."""
    pairs = len(np.unique(edges.pair_hashes()))
    if "weights" in edges.columns or len(edges) < 3 * max(1, pairs):
        return []
    return [f"A pair occurs {len(edges) / pairs:.0f} times on average. To weigh pairs by that, add --repeats count."]


def _try(file: EdgeFile) -> Trial:
    trial, reading, batches = Trial(sampled="the start of the file"), file.reading, list[EdgeBatch]()
    asked: Finding | None = None  # Later rows may withdraw a question, but `detect` would have stopped by then.
    try:
        for batch in file:
            batches.append(batch)
            asked = asked or reading.review.question()
            if sum(map(len, batches)) >= SAMPLE_EDGES:
                break
        else:
            trial.sampled = "the whole file"
    except ScodaError as error:
        if not isinstance(error, QuestionError) and not batches and not reading.samples:
            raise
        trial.question = str(error)
        trial.suspicious.append(str(error))
        trial.remedies.append(getattr(error, "flags", ()))
    trial.format, trial.fields, trial.edges = file.description, reading.samples, EdgeBatch.concatenate(batches)
    if reading.likelier_ends:
        _, source, _, target = reading.likelier_ends
        trial.suspicious.append(f"Columns {source} and {target} draw on one set of ids, so they look like the ends.")
        trial.remedies.insert(0, reading.likelier_ends)
    if reading.likelier_ends and not trial.question:
        return trial  # What else seems wrong comes of reading other columns.
    # A format with no columns, such as Pajek or a matrix, has a place for each node too.
    trial.add_findings(reading.review.findings(), reading.declares_nodes or not reading.samples)
    _judge_bad_rows(file.name, reading.bad_rows, trial)
    trial.question = trial.question or str(asked or "") or f"There are no edges in {file.name}." * (not batches)
    return trial


def _judge_bad_rows(name: str, bad_rows: BadRows, trial: Trial) -> None:
    """Skipping is suggested only for rows that hold no edge."""
    if not (summary := bad_rows.summary()):
        return
    trial.suspicious += [summary[0].replace("Skipped", "Found", 1), *(summary[1:] if bad_rows.unexpected else ())]
    trial.remedies.append(bad_rows.flags)
    if bad_rows.are_most or not bad_rows.good:
        question = str(bad_rows.misreading(name))
    elif bad_rows.lost_edge:
        question = f"{bad_rows.lost_edge} {SKIP_HINT}, though they seem to hold edges."
    elif bad_rows.unexpected - bad_rows.counts["id"] > max(_FEW_ROWS, _FEW_SHARE * bad_rows.good):
        question = f"Are the {bad_rows.unexpected:,} bad rows meant to be edges? If so, mend them. {SKIP_HINT}."
    else:
        question, trial.last_flags = "", ["--on-bad-record", "skip"]
    trial.question = trial.question or question
