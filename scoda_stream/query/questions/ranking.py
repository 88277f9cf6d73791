"""Listing a view's communities in order of size, cohesion or evidence."""

from dataclasses import dataclass

import numpy as np

from scoda_stream.edges.ids import Ids, joined
from scoda_stream.errors import ScodaError, excerpt
from scoda_stream.native.jit import Array
from scoda_stream.query.answers import Community
from scoda_stream.query.questions.lookups import cached, size_counts, snapshot_and_time
from scoda_stream.query.questions.report_questions import listed_fields, require_reports
from scoda_stream.query.view import View
from scoda_stream.store.report_reader import NoProfilesError

_ANY_SIZE = (1 << 31) - 1


@dataclass(frozen=True)
class Ranking:
    """Which communities to list, and in what order. Only those with a profile have a cohesion or evidence."""

    by: str = "size"
    descending: bool = True
    min_size: int = 1
    max_size: int | None = None

    def __post_init__(self) -> None:
        if self.by not in ("size", "cohesion", "evidence"):
            raise ScodaError(f"by must be 'size', 'cohesion' or 'evidence', got {excerpt(self.by)}.")
        if self.min_size < 0:
            raise ScodaError(f"min_size must be 0 or more, got {self.min_size}.")

    def admits(self, sizes: Array) -> Array:
        admitted: Array = sizes >= max(1, self.min_size)
        return admitted if self.max_size is None else admitted & (sizes <= self.max_size)


def page(view: View, ranking: Ranking, limit: int, offset: int = 0) -> list[Community]:
    with view.lock:
        if ranking.by != "size":
            labels = _by_profile(view, ranking)
        else:
            # Round up to a power of two, so that neighbouring pages share one cached ranking.
            count = max(1024, 1 << (offset + limit).bit_length())
            labels = cached(view, (ranking, count), lambda: by_size(view, ranking, count))
        labels = labels[offset : offset + limit]
        found = zip(view.table.ids(labels).strings(), view.assignments.sizes[labels].tolist(), strict=True)
        return [Community(name, size, *snapshot_and_time(view), **listed_fields(view, name)) for name, size in found]


def total(view: View, ranking: Ranking) -> int:
    """Return how many communities all the pages have."""
    with view.lock:
        if ranking.by != "size":
            return len(_by_profile(view, ranking))
        sizes, counts = size_counts(view)
        return int(counts[ranking.admits(sizes)].sum())


def by_size(view: View, ranking: Ranking, count: int) -> Array:
    """Return the first `count` labels. Ties are broken by a hash of the community's id."""
    step, (sizes, counts) = -1 if ranking.descending else 1, size_counts(view)
    sizes, counts = (column[ranking.admits(sizes)][::step] for column in (sizes, counts))
    needed, every = sizes[counts.cumsum() - counts < count], view.assignments.sizes
    labels = np.flatnonzero((every >= int(needed.min(initial=_ANY_SIZE))) & (every <= int(needed.max(initial=0))))
    return labels[np.lexsort([view.table.ids(labels).fingerprints(), step * every[labels]])[:count]]


def _by_profile(view: View, ranking: Ranking) -> Array:
    """Return all the labels, by a field of their profiles. Of two with the same value, the larger comes first."""
    reports = require_reports(view)

    def rank() -> Array:
        found = [getattr(raw.listed, ranking.by) for raw in reports.profiles.values()]
        if None in found:
            raise NoProfilesError(
                f"The profiles of {reports.job.name} have no {ranking.by}, since an earlier release wrote them. "
                "Run the job with this release, or rank by cohesion."
            )
        ids = Ids.parse(*joined(list(reports.profiles)))
        labels, values = view.table.find(ids), np.array(found, np.float64)
        sizes = np.zeros(len(labels), np.int64)
        sizes[labels >= 0] = view.assignments.sizes[labels[labels >= 0]]
        order = np.lexsort([ids.fingerprints(), -sizes, -values if ranking.descending else values])
        ranked: Array = labels[order[ranking.admits(sizes[order])]]
        return ranked

    return cached(view, ranking, rank)
