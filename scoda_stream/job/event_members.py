"""The members that events list: a community's own, or if it is gone, the last that it had.

If the job restarts while a community is falling apart, its last event may lack the members that had already left.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from scoda_stream.edges.ids import Ids
from scoda_stream.graph.assignments import Assignments
from scoda_stream.graph.events import Events, Kind, Past
from scoda_stream.graph.id_table import IdTable
from scoda_stream.native.jit import Array
from scoda_stream.native.keys import MIN_INTEGER

MAX_MEMBERS = 100
_LISTS_AT_ONCE = 2048


class MemberLists(NamedTuple):
    """Two lists for each event, all in a row: its community's members, and those of its others."""

    ids: Ids
    counts: Array
    is_listed: Array

    def strings(self) -> Iterator[list[str] | None]:
        """Each list, sorted with integers first. Ids become strings only here, off the input's path."""
        start = 0
        for first in range(0, len(self.counts), _LISTS_AT_ONCE):
            counts, is_listed = (column[first : first + _LISTS_AT_ONCE] for column in (self.counts, self.is_listed))
            ids = self.ids[start : start + int(counts.sum())]
            start += len(ids)
            lists, is_text = np.arange(len(counts)).repeat(counts), ids.is_text()
            order = np.lexsort((ids.keys - np.uint64(MIN_INTEGER % (1 << 64)), is_text, lists))
            names, ends = ids[order].strings(), counts.cumsum()
            text_starts = ends - np.bincount(lists[is_text], minlength=len(counts))
            rows = ((ends - counts).tolist(), text_starts.tolist(), ends.tolist(), is_listed.tolist())
            for begin, text, end, listed in zip(*rows, strict=True):
                # A member that left and came back is there twice.
                yield list(dict.fromkeys(names[begin:text] + sorted(names[text:end]))) if listed else None


NO_LISTS = MemberLists(Ids(np.empty(0, np.uint64)), np.empty(0, np.int64), np.empty(0, np.bool_))


class EventMembers:
    """Keeps the ids of nodes that have left a small community until that is judged, since their indexes may be reused.

    They are not stored, so an event that was pending at a restart may lack those that had left by then.
    """

    def __init__(self, table: IdTable, assignments: Assignments) -> None:
        self._table, self._assignments = table, assignments
        self._leavers, self._left_from = NO_LISTS.ids, np.empty(0, np.int32)

    def of(self, events: Events, past: Past) -> MemberLists:
        """Call after each `EventFinder.judge`."""
        lists = self._lists(events, past) if len(events.kinds) else NO_LISTS
        waiting, small = ~past.judged[self._left_from], past.left_sizes <= MAX_MEMBERS
        self._leavers = Ids.concatenate([self._leavers[waiting], self._table.ids(past.leavers[small])])
        self._left_from = np.concatenate([self._left_from[waiting], past.left_from[small]])
        return lists

    def _lists(self, events: Events, past: Past) -> MemberLists:
        labels, own_lists = self._assignments.labels, 2 * np.arange(len(events.kinds), dtype=np.int32)
        communities = np.concatenate([events.communities, events.others])
        lists = np.concatenate([own_lists, own_lists.repeat(events.other_counts) + 1])
        is_gone = np.concatenate(
            [events.kinds == Kind.dissolved, (events.kinds == Kind.merged).repeat(events.other_counts)]
        )
        sizes = np.where(is_gone, past.sizes, self._assignments.sizes[communities])
        totals = np.bincount(lists, sizes, 2 * len(own_lists))
        is_listed = (totals > 0) & (totals <= MAX_MEMBERS)

        living, gone = (is_listed[lists] & (is_gone == state) for state in (False, True))
        present, present_lists = _find(labels, communities[living], lists[living], len(labels))
        former, former_lists = _find(past.gone_from, communities[gone], lists[gone], len(labels))
        early, early_lists = _find(self._left_from, communities[gone], lists[gone], len(labels))
        ids = [self._table.ids(np.concatenate([present, past.members_of_gone[former]])), self._leavers[early]]
        found = np.concatenate([present_lists, former_lists, early_lists])
        is_listed &= np.bincount(found, minlength=len(totals)) <= MAX_MEMBERS
        kept = np.flatnonzero(is_listed[found])
        kept = kept[found[kept].argsort(kind="stable")]
        return MemberLists(Ids.concatenate(ids)[kept], np.bincount(found[kept], minlength=len(totals)), is_listed)


def _find(labels: Array, communities: Array, lists: Array, size: int) -> tuple[Array, Array]:
    """The places in `labels` of each of these communities, with the list that they go to.

    A community is there twice if it has both merged and split.
    """
    if not len(communities):
        return lists, lists
    is_wanted = np.zeros(size + 1, np.bool_)  # The last is for `NO_LABEL`.
    is_wanted[communities] = True
    places = np.flatnonzero(is_wanted[labels])
    places = places[labels[places].argsort()]
    counts = np.bincount(labels[places], minlength=int(communities.max()) + 1)
    ends, counts = counts.cumsum()[communities], counts[communities]
    return places[np.arange(counts.sum()) + (ends - counts.cumsum()).repeat(counts)], lists.repeat(counts)
