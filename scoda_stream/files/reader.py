"""Streaming a file's edges in batches, whatever its format."""

import logging
from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager, ExitStack
from pathlib import Path

from scoda_stream.edges.batch import EdgeBatch
from scoda_stream.edges.checks.finding import Finding
from scoda_stream.edges.checks.review import Review
from scoda_stream.edges.columns.amounts import is_an_amount
from scoda_stream.edges.fields import Fields
from scoda_stream.edges.id_rules import with_stored_ids
from scoda_stream.edges.skipping import BadRows
from scoda_stream.errors import QuestionError
from scoda_stream.files.formats import detection
from scoda_stream.files.layout import Layout
from scoda_stream.files.opening import Progress, Source, check_exists, name_of, opened
from scoda_stream.files.reading import Part, Reading

log = logging.getLogger(__name__)
# While the reading may yet prove wrong, up to this many edges are held back, so that none is used before the error.
_HELD_EDGES = 1 << 21
_EDGES_A_ROW = 50  # Few lists are longer on average.
Opener = Callable[[Path, Progress | None], AbstractContextManager[tuple[Source, Callable[[], None]]]]


class EdgeFile:
    """The edges of a file in its order; `-` is standard input. docs/edges.md lists the formats.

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
        opener: Opener = opened,
    ) -> None:
        check_exists(path)
        self._path, self._progress, self._ask_late, self._opener = path, progress, ask_late, opener
        self.name, self.description = name_of(path), "a table"
        self.unused: Mapping[str, str] = {}
        self.reading = Reading(fields, layout or Layout(), Review(fields, duration), BadRows(skip_bad_rows))

    def __iter__(self) -> Iterator[EdgeBatch]:
        reading, empty = self.reading, True
        with ExitStack() as stack:
            source, report = stack.enter_context(self._opener(self._path, self._progress))
            result = detection.read(self._path, source, reading, self._progress, stack)
            counts_rows = detection.is_parquet(source)  # Its reader reports the progress, in rows.
            self.description = result.description + f", compressed with {source.compression}" * bool(source.compression)
            self.unused = {
                flag: name
                for flag, name in result.unused.items()
                if flag != "weight" or name not in reading.samples or is_an_amount(name, reading.samples[name])
            }
            for batch in self._reviewed(part for part in result.parts if len(part.edges)):
                empty = False
                if not counts_rows:
                    report()
                yield with_stored_ids(batch, reading.fields)
        if self._ask_late:
            self._log_the_outcome(empty)

    def log_description(self) -> None:
        log.info("Read %s as %s.", self.name, self.description)

    def _reviewed(self, parts: Iterator[Part]) -> Iterator[EdgeBatch]:
        review, bad_rows, held, edges = self.reading.review, self.reading.bad_rows, list[Part](), 0
        # Later rows may prove to be mostly bad. A pipe is not kept waiting for that, since it may be live.
        reads_ahead = bad_rows.skip and self._path.is_file()
        for part in parts:
            review.observe(part.edges)
            held.append(part)
            edges += len(part.edges)
            bad_rows.good += _rows_in(part, bad_rows)
            if self._ask_late and (question := review.question()):
                raise self._question(question, part)
            if self._ask_late and (review.times.in_doubt or bad_rows.are_most):
                if sum(len(each.edges) for each in held) > _HELD_EDGES:
                    break
            elif not (self._ask_late and reads_ahead and edges <= _HELD_EDGES):
                yield from (each.edges for each in held)
                held = []
        if self._ask_late and (bad_rows.are_most or (bad_rows.counts and not edges)):
            raise bad_rows.misreading(self.name)
        if held and review.times.in_doubt:
            raise self._question(next(review.times.findings())._replace(row=0), held[0])
        yield from (each.edges for each in held)

    def _question(self, finding: Finding, part: Part) -> QuestionError:
        place = self.name if finding.row is None else f"{self.name} {part.place_of(finding.row)}"
        return QuestionError(f"{place}: {finding.problem}. {finding.way_out}.", finding.flags)

    def _log_the_outcome(self, empty: bool) -> None:
        if empty:
            log.warning("There are no edges in %s.", self.name)
        for line in (*self.reading.bad_rows.summary(), *self.reading.review.findings()):
            log.warning("%s", line)


def _rows_in(part: Part, bad_rows: BadRows) -> int:
    """Finding each edge's place is slow, so edges stand in for rows while bad rows are too few to be most."""
    if part.rows is not None:
        return part.rows
    count = len(part.edges)
    may_matter = _EDGES_A_ROW * bad_rows.unexpected > bad_rows.good + count
    return len(set(map(part.place_of, range(count)))) if may_matter else count
