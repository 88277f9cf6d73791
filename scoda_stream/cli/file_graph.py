"""The graph that `detect` and `explore` work on: a file of edges, a saved detector, or one followed by the other."""

import logging
import shlex
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

import click

from scoda_stream.cli import input_options, options, setting_options
from scoda_stream.cli.console import progress_bar
from scoda_stream.edges.fields import Fields
from scoda_stream.errors import ScodaError
from scoda_stream.files.layout import Layout
from scoda_stream.settings import Settings, disagreement

if TYPE_CHECKING:
    from scoda_stream.graph.saved import SavedGraph
    from scoda_stream.graph.state import GraphState
    from scoda_stream.job.state import JobState

log = logging.getLogger(__name__)


@dataclass
class FileGraph:
    file: Path | None
    load: Path | None
    every: float | None
    given: dict[str, Any]  # The settings that the user has named.
    fields: Fields
    layout: Layout
    skip_bad_rows: bool
    notes: dict[str, Any] = field(default_factory=dict)  # What is saved beside the graph.

    @property
    def name(self) -> str:
        return " + ".join(
            "standard input" if str(path) == "-" else path.name for path in (self.load, self.file) if path
        )

    @contextmanager
    def opened(
        self, *, is_explored: bool = False, check: Callable[[Settings], None] | None = None, **more: Any
    ) -> Iterator[tuple["GraphState", list[bytes]]]:
        """The settled graph, and the events of its replay. `more` are settings. `check` sees all before any edge."""
        from scoda_stream.graph.state import GraphState
        from scoda_stream.native.first_run import interpreting_if_small

        with ExitStack() as stack:
            stack.enter_context(interpreting_if_small(self.file, self.load))
            saved = self._open_saved(stack)
            settings = self._settings(saved, more, is_explored)
            if check:
                check(settings)
            shards = None
            if settings.sharded:
                from scoda_stream.workers.pool import open_shards

                shards = stack.enter_context(open_shards(settings))
            if self.every or is_explored:
                from scoda_stream.job.state import JobState

                state: GraphState = JobState(settings, shards)
            else:
                state = GraphState(settings, shards)
            if saved:
                saved.load_into(state)
            events = self._read(state)
            yield state, events

    def _open_saved(self, stack: ExitStack) -> "SavedGraph | None":
        if not self.load:
            return None
        from scoda_stream.graph.saved import open_saved

        saved = stack.enter_context(open_saved(self.load))
        self.notes = saved.notes
        if saved.settings.get("ignore_case"):
            self.fields = replace(self.fields, ignore_case=True)
        now = replace(self.fields, ignore_case=bool(saved.settings.get("ignore_case"))).as_flags()
        if self.file and (before := saved.notes.get("fields")) not in (None, now):
            was, new = (shlex.join(words) or "no flags" for words in (before, now))
            log.warning("The edges in %s were read with %s, and the new ones are read with %s.", self.load, was, new)
        return saved

    def _settings(self, saved: "SavedGraph | None", more: dict[str, Any], is_explored: bool) -> Settings:
        before = saved.settings if saved else {}
        values = {**before, **self.given, **more, "ignore_case": self.fields.ignore_case}
        if self.fields.weight:
            values |= {"weighted": True, "repeats": self.given.get("repeats")}
        if values.get("engine") == "classic":
            if self.every:
                raise ScodaError("--every needs --engine sketch (the classic engine keeps no edges).")
        elif is_explored:
            values = {"refine": "auto", "profiles": True, **values}
        if values.get("refine") == "auto" and "resolution" not in self.given:
            values["resolution"] = Settings.resolution
        if saved:
            fixed = Settings(**before).fixed()
            asked = {name: values[name] or "count" if name == "repeats" else values[name] for name in fixed}
            if clash := disagreement(asked | {"ignore_case": self.fields.ignore_case or None}, fixed):
                raise ScodaError(
                    f"{clash[0]} contradicts {self.load}, which was made with {clash[1]}. Leave it out, or start anew "
                    "from all the edges."
                )
            if fixed["engine"] == "classic" and values["threshold"] != before["threshold"]:
                raise ScodaError(f"The classic engine in {self.load} has its D already. Leave out --threshold.")
        settings = Settings(**values)
        if not self.every:
            setting_options.warn_of_idle_time(self.fields.time, settings)
        return settings

    def _read(self, state: "GraphState") -> list[bytes]:
        from scoda_stream.files.reader import EdgeFile
        from scoda_stream.graph.time_warnings import TimeWarnings
        from scoda_stream.native.threads import read_ahead

        warnings, events, edges = TimeWarnings(state.untimely), [], None
        with progress_bar(f"Reading {self.name}") as report:
            if self.file:
                reading = self.file, self.fields, report, self.layout
                edges = EdgeFile(*reading, skip_bad_rows=self.skip_bad_rows, duration=state.settings.duration)
                self.notes = {**self.notes, "fields": self.fields.as_flags()}
            if edges and self.every:
                from scoda_stream.job.replay import replay

                events = list(replay(cast("JobState", state), read_ahead(edges), self.every))
            else:
                for batch in read_ahead(edges) if edges else ():
                    state.take(batch)
                state.drain()
                state.settle(final=True)
        state.births.note_snapshot(state.assignments.sizes)
        self.notes = {**self.notes, "is_settled": True}
        if edges:
            edges.log_description()
            self.notes["lone_nodes"] = self.notes.get("lone_nodes", 0) + edges.reading.lone_nodes
        for warning in warnings.news(state):
            log.warning("%s", warning)
        return events


def _build(
    file: Path | None,
    load: Path | None,
    every: float | None,
    fields: Fields,
    layout: Layout,
    skip_bad_rows: bool,
    **values: Any,
) -> FileGraph:
    from scoda_stream.graph.saved import is_saved_detector

    if file and is_saved_detector(file):
        if load:
            raise ScodaError(f"{file} is a saved detector, and two cannot be joined. Give a file of edges.")
        file, load = None, file
    if not file and not load:
        raise click.UsageError("Missing argument 'FILE'.")
    if not file and (every or fields != Fields() or layout != Layout() or skip_bad_rows):
        raise ScodaError(f"{load} is a saved detector, so flags for reading edges have no use. Leave them out.")
    if every and not fields.time:
        raise ScodaError("--every replays the edges by their times. Name the column with --time.")
    setting_options.quiet_dask()
    source_of = click.get_current_context().get_parameter_source
    given = {name: value for name, value in values.items() if source_of(name) != click.core.ParameterSource.DEFAULT}
    return FileGraph(file, load, every, given, fields, layout, skip_bad_rows)


_source = options.bundle(
    "source",
    _build,
    click.Argument(["file"], type=options.FILE, required=False),
    click.Option(["--load"], type=options.FILE, help="Start from this saved detector, with its settings."),
    click.Option(["--every"], type=options.Duration(), help="With --time: replay FILE, with a snapshot this often."),
    *setting_options.group("detection"),
    *setting_options.group("shards"),
    also=["fields", "layout", "skip_bad_rows"],
)


def graph_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """The command gets `source: FileGraph`."""
    return input_options.fields(input_options.layout(input_options.on_bad_record(_source(command))))
