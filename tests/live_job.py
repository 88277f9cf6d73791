"""A job's state, driven as the processor drives it, with no Kafka."""

import math

import msgspec
import numpy as np
from commands import eventually

from scoda_stream.edges.batch import EdgeBatch
from scoda_stream.edges.ids import Ids
from scoda_stream.job.state import JobState
from scoda_stream.settings import Settings
from scoda_stream.store.reports import StoredProfile


def batch(edges, **columns):
    return EdgeBatch(
        Ids.of(np.array(edges, np.int64).ravel()), {name: np.array(rest) for name, rest in columns.items()}
    )


class LiveJob:
    """The state of a job, driven as the processor drives it."""

    def __init__(self, shards=None, **settings):
        self.state = JobState(Settings(**settings, shards=shards and len(shards)), shards)
        self.refinement = self.state.refinement
        self.number, self.profiles, self.events, self.measured = 0, {}, [], []
        if self.refinement:
            self.refinement.keep_passes_in_background(self.state.assignments.labels)

    def snapshot(self, edges=(), final=False, **columns):
        """Returns how many nodes it publishes."""
        self.state.apply(batch(edges, **columns))
        self.state.drain()
        self.state.settle(final)
        self.number += 1
        if self.state.reporter:
            self._receive(self.state.reporter.take(self.number, final, self.state.unsaved))
        moved = self.state.moved_nodes
        self.state.committed()
        return moved

    def _receive(self, reports):
        """Keep what a reader of the two topics would have."""
        published = {
            int(key): value and msgspec.json.decode(value, type=StoredProfile) for key, value in reports.profiles()
        }
        self.profiles = {key: profile for key, profile in (self.profiles | published).items() if profile}
        self.measured = [key for key, profile in published.items() if profile and profile.measured == self.number]
        self.events += reports.events()
        assert len(self.profiles) == reports.count

    def settle_down(self):
        """Go on as a processor does with no input, until it has nothing more to say. Returns the new events."""
        while not self.state.is_final:
            if self.refinement and not self.refinement.is_final:
                self.run_pass(quiet=True)
            self.snapshot()
        events, self.events = self.events, []
        return events

    def memberships(self):
        found = {}
        for block in self.state.assignments.memberships():
            for node, community in zip(*(map(int, ids.strings()) for ids in block), strict=True):
                found.setdefault(node, []).append(community)
        return found

    def sampled_lists(self):
        """The neighbours in each node's list."""
        table, rows = self.state.table, self.state.engine.lists.neighbours
        ids = table.ids(slice(table.size)).keys.tolist()
        return {
            ids[u]: [ids[v] for v in rows[u].tolist() if v >= 0]
            for u in np.flatnonzero(self.state.assignments.labels >= 0)
        }

    def run_pass(self, quiet):
        def ended():
            self.refinement.start_pass_if_due(self.state.assignments.labels, 0 if quiet else math.inf)
            return self.refinement.has_moves_to_publish

        eventually(ended)

    def labels(self):
        rows = self.state.assignments.rows()
        return {u: c for block in rows for u, c in zip(*(map(int, ids.strings()) for ids in block), strict=True)}
