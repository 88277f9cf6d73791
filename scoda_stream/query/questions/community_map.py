"""A snapshot as a graph of its communities, for the page to draw."""

import threading
from dataclasses import dataclass

import msgspec
import numpy as np

from scoda_stream.native.jit import Array
from scoda_stream.query.questions import lookups, ranking
from scoda_stream.query.reports import RawProfile
from scoda_stream.query.view import View

MAX_COMMUNITIES = 200_000
_TIE_BUDGET = 200_000  # Shared out among the communities. More would cost seconds to send, and could not be seen.


@dataclass
class Ties:
    """Pairs of places in the list of communities, with the sampled weight between them, heaviest first."""

    source: list[int]
    target: list[int]
    weight: list[float]


@dataclass
class CommunityMap:
    """The largest of `total` communities, largest first, as columns.

    `parents` has the place of each one's parent, or its own place if it has none on the map. `chance` has the places of
    those that chance explains. Parents, chance and ties come from the profiles.
    """

    total: int
    communities: list[str]
    sizes: list[int]
    parents: list[int]
    chance: list[int]
    ties: Ties
    snapshot: int
    time: float


class _Neighbours(msgspec.Struct, gc=False):
    neighbours: list[tuple[str, float]]


def encoded_map(view: View) -> bytes:
    """Return the view's `CommunityMap` as JSON. It is made once for each snapshot."""
    with view.lock:
        draft = lookups.cached(view, "map", lambda: _Draft(view))
    return draft.encoded()


class _Draft:
    """A copy of what the map needs, so that decoding the profiles does not hold the view's lock."""

    def __init__(self, view: View) -> None:
        labels = ranking.by_size(view, ranking.Ranking(), MAX_COMMUNITIES)
        self._ids, self._sizes = view.table.ids(labels).compact(), view.assignments.sizes[labels]
        self._profiles = {} if isinstance(view.reports, str) else dict(view.reports.profiles)
        self._total, self._when = ranking.total(view, ranking.Ranking()), lookups.snapshot_and_time(view)
        self._lock, self._encoded = threading.Lock(), b""

    def encoded(self) -> bytes:
        with self._lock:
            if not self._encoded:
                self._encoded, self._profiles = msgspec.json.encode(self._finish()), {}
            return self._encoded

    def _finish(self) -> CommunityMap:
        names = self._ids.strings()
        places = {name: place for place, name in enumerate(names)}
        profiles = {place: raw for place, name in enumerate(names) if (raw := self._profiles.get(name.encode()))}
        parents, chance = list(range(len(names))), []
        for place, (listed, _) in profiles.items():
            parents[place] = places.get(listed.parent or "", place)
            if listed.evidence is not None and listed.evidence <= 0:
                chance.append(place)
        ties = _ties(profiles, places)
        return CommunityMap(self._total, names, self._sizes.tolist(), parents, chance, ties, *self._when)


def _ties(profiles: dict[int, RawProfile], places: dict[str, int]) -> Ties:
    """Return each community's heaviest ties. A profile may name a neighbour that has gone since it was measured."""
    decode, each = msgspec.json.Decoder(_Neighbours).decode, max(1, _TIE_BUDGET // max(1, len(profiles)))
    sources, targets, weights = [], [], []
    for place, raw in profiles.items():
        for name, weight in decode(raw.value).neighbours[:each]:
            if (other := places.get(name, place)) != place:
                sources.append(place)
                targets.append(other)
                weights.append(weight)
    return _once_each(np.array(sources, np.int64), np.array(targets, np.int64), np.array(weights))


def _once_each(sources: Array, targets: Array, weights: Array) -> Ties:
    """Both ends may report a tie, each from its own sample. Keep the heavier report."""
    order = np.argsort(-weights, kind="stable")
    low, high = np.minimum(sources, targets)[order], np.maximum(sources, targets)[order]
    first = np.sort(np.unique(low << 32 | high, return_index=True)[1])
    return Ties(low[first].tolist(), high[first].tolist(), weights[order][first].tolist())
