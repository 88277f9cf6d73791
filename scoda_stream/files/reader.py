"""Streaming a file's edges in batches, whatever its format."""

import logging
from collections.abc import Iterator, Mapping
from contextlib import ExitStack
from pathlib import Path

from scoda_stream.edges.batch import EdgeBatch
from scoda_stream.edges.checks.finding import Finding
from scoda_stream.edges.checks.review import Review
from scoda_stream.edges.fields import Fields
from scoda_stream.edges.id_rules import with_prefixes
from scoda_stream.edges.skipping import BadRows
from scoda_stream.errors import QuestionError
from scoda_stream.files.formats import detection
from scoda_stream.files.layout import Layout
from scoda_stream.files.opening import Progress, check_exists, name_of, opened
from scoda_stream.files.reading import Part, Reading

log = logging.getLogger(__name__)
# While every time looks like a date, up to this many edges are held back, so that none is used before the question.
_HELD_EDGES = 1 << 21


class EdgeFile:
    """The edges of a file in its order; `-` is standard input. docs/files.md lists the formats.

    Once reading has begun, `description` says what was detected, and `unused` gives the columns that look like a
    weight or a time, by the flag that would read them. A batch stays valid while later ones are read.

    Without `ask_late`, a doubt that arises among the rows is not raised or logged, and only shows in `reading.review`.
    `duration` is that of the settings, which shows whether the times make sense.
    """

    def __init__(
        self,
        path: Path,
        fields: Fields,
        progress: Progress | None = None,
        layout: Layout | None = None,
        *,
        skip_bad_rows: bool = False,
        ask_late: bool = True,
        duration: float = 0,
    ) -> None:
        check_exists(path)
        self._path, self._progress, self._ask_late = path, progress, ask_late
        self.name, self.description = name_of(path), "a table"
        self.unused: Mapping[str, str] = {}
        self.reading = Reading(fields, layout or Layout(), Review(fields, duration), BadRows(skip_bad_rows))

    def __iter__(self) -> Iterator[EdgeBatch]:
        reading, empty = self.reading, True
        with ExitStack() as stack:
            source, report = stack.enter_context(opened(self._path, self._progress))
            result = detection.read(self._path, source, reading, self._progress, stack)
            counts_rows = detection.is_parquet(source)  # Its reader reports the progress, in rows.
            self.description = result.description + f", compressed with {source.compression}" * bool(source.compression)
            self.unused = result.unused
            for batch in self._reviewed(part for part in result.parts if len(part.edges)):
                empty = False
                if not counts_rows:
                    report()
                yield with_prefixes(batch, reading.fields)
        if self._ask_late:
            self._log_the_outcome(empty)

    def _reviewed(self, parts: Iterator[Part]) -> Iterator[EdgeBatch]:
        review, held = self.reading.review, list[Part]()
        for part in parts:
            review.observe(part.edges)
            held.append(part)
            if self._ask_late and (question := review.question()):
                raise self._question(question, part)
            if not (self._ask_late and review.times.in_doubt):
                yield from (each.edges for each in held)
                held = []
            elif sum(len(each.edges) for each in held) > _HELD_EDGES:
                break
        if held:
            raise self._question(next(review.times.findings())._replace(row=0), held[0])

    def _question(self, finding: Finding, part: Part) -> QuestionError:
        place = self.name if finding.row is None else f"{self.name} {part.place_of(finding.row)}"
        return QuestionError(f"{place}: {finding.problem}. {finding.way_out}.", finding.flags)

    def _log_the_outcome(self, empty: bool) -> None:
        if empty:
            self.reading.bad_rows.refuse_if_any(self.name)
            log.warning("There are no edges in %s.", self.name)
        for line in (*self.reading.bad_rows.summary(), *self.reading.review.findings()):
            log.warning("%s", line)
