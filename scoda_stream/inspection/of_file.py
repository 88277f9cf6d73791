"""Inspecting a file."""

import shlex
from pathlib import Path

from scoda_stream.edges.batch import EdgeBatch
from scoda_stream.edges.fields import Fields
from scoda_stream.errors import QuestionError, ScodaError
from scoda_stream.files.layout import Layout
from scoda_stream.files.reader import EdgeFile
from scoda_stream.inspection.report import SAMPLE_EDGES, Report


def inspect_file(path: Path, fields: Fields, layout: Layout) -> Report:
    file = EdgeFile(path, fields, layout=layout, skip_bad_rows=True, ask_late=False)
    report = Report(["scoda", "detect", str(path), *fields.as_flags(), *layout.as_flags()], sampled="the whole file")
    batches: list[EdgeBatch] = []
    try:
        for batch in file:
            batches.append(batch)
            if sum(map(len, batches)) >= SAMPLE_EDGES:
                report.sampled = "the start of the file"
                break
    except ScodaError as error:
        if not isinstance(error, QuestionError) and not batches and not file.reading.columns:
            raise
        report.suspicious.append(str(error))
        report.suggest(getattr(error, "flags", ()))
        report.sampled = "the start of the file"
    reading = file.reading
    report.format, report.fields, report.edges = file.description, reading.columns, EdgeBatch.concatenate(batches)
    for finding in reading.review.findings():
        report.add_finding(finding)
    if skipped := reading.bad_rows.summary():
        report.suspicious += [skipped[0].replace("Skipped", "Found", 1), *skipped[1:]]
        report.suggest(reading.bad_rows.flags)
    if "--missing" in report.command or (skipped and not reading.bad_rows.flags and batches):
        report.suggest(["--on-bad-record", "skip"])
    for name, column in file.unused.items():
        report.notes.append(f"The file seems to have a {name} too. To use it, add --{name} {shlex.quote(column)}.")
    report.suggest(["--refine", "auto"])
    return report
