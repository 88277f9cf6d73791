"""Following who shares a community with the nodes on a list.

A line is about members, never about names: a node has joined if it is with a listed node now, and was not in the
snapshot before. So a community that is only renamed gives none.

When a listed node itself moves, those it leaves behind have left and its new companions have joined. One that appears
later is followed from then on. Listed nodes that stay together share one line, which names the first.
"""

import contextlib
import queue
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np

from scoda_stream.edges.ids import Ids, NodeId
from scoda_stream.engines.contract import NO_LABEL
from scoda_stream.errors import ScodaError
from scoda_stream.native.memory import blocks
from scoda_stream.query.answers import Move
from scoda_stream.query.follower import Follower
from scoda_stream.query.questions import lookups
from scoda_stream.query.view import Moves, View
from scoda_stream.store.manifest import Manifest

_MAX_QUEUED_SNAPSHOTS = 4
_POLL_SECONDS = 0.1


@dataclass(frozen=True, slots=True)
class Change:
    """`node` has joined or left the `community` of the node `listed`. After `left`, that is the name that it had.

    The same holds for `listed_count` listed nodes in all, of which `listed` is the first on the list.
    """

    event: Literal["joined", "left"]
    node: str
    community: str
    listed: str
    listed_count: int
    snapshot: int
    time: float


class Companions:
    """Remembers each listed node's main community. Give it every snapshot that the view shows, as it is shown."""

    def __init__(self, view: View, listed: Iterable[NodeId]) -> None:
        self._view, self._listed = view, list(dict.fromkeys(view.stored_id(node).decode() for node in listed))
        self._ids = Ids.of(self._listed)
        self._communities = self._look_up()

    @property
    def listed(self) -> int:
        """How many of the listed nodes the snapshot has."""
        return sum(map(bool, self._communities))

    @property
    def unknown(self) -> list[str]:
        return [node for node, community in zip(self._listed, self._communities, strict=True) if not community]

    def changes(self, manifest: Manifest, moves: list[Moves]) -> list[Change]:
        before, self._communities = self._communities, self._look_up()
        paths: dict[tuple[str, str], list[str]] = defaultdict(list)  # Listed nodes, by old and new community.
        for node, old, new in zip(self._listed, before, self._communities, strict=True):
            paths[old, new].append(node)

        arrived: dict[str | None, list[Move]] = defaultdict(list)
        departed: dict[str | None, list[Move]] = defaultdict(list)
        for move in _moves_touching({name for path in paths for name in path if name}, manifest, moves):
            arrived[move.new].append(move)
            departed[move.old].append(move)
        stayed = self._members({name for old, new in paths if old != new for name in (old, new) if name})
        for community, members in stayed.items():
            newcomers = {move.node for move in arrived[community]}
            members[:] = [node for node in members if node not in newcomers]

        found: list[Change] = []
        for (old, new), listed in paths.items():
            joined = [move.node for move in arrived[new] if move.old != old]
            left = [move.node for move in departed[old] if move.new != new]
            if old != new:
                joined, left = joined + stayed.get(new, []), left + stayed.get(old, [])
            rest = listed[0], len(listed), manifest.snapshot, manifest.time
            found += (Change("left", node, old, *rest) for node in left)
            found += (Change("joined", node, new, *rest) for node in joined)
        return found

    def _look_up(self) -> list[str]:
        """Each listed node's community, or the empty id."""
        view, labels = self._view, np.full(len(self._ids), NO_LABEL)
        with view.lock:
            indexes = view.table.find(self._ids)
            labels[indexes >= 0] = view.assignments.labels[indexes[indexes >= 0]]
            return view.table.ids_or_empty(labels).strings()

    def _members(self, communities: Collection[str]) -> dict[str, list[str]]:
        """The members of those that still have any, from one scan."""
        view, members = self._view, defaultdict[str, list[str]](list)
        with view.lock:
            wanted, labels = view.table.find(Ids.of(communities)), view.assignments.labels
            for block in blocks(len(labels)) if communities else ():
                indexes = block.start + np.flatnonzero(np.isin(labels[block], wanted[wanted >= 0]))
                names = view.table.ids(indexes).strings(), view.table.ids(labels[indexes]).strings()
                for node, community in zip(*names, strict=True):
                    members[community].append(node)
        return dict(members)


def _moves_touching(communities: Collection[str], manifest: Manifest, moves: list[Moves]) -> Iterator[Move]:
    """The moves into or out of these communities, and very rarely another."""
    wanted = Ids.of(communities).fingerprints()
    for part in moves:
        touches = np.isin(part.old.fingerprints(), wanted) | np.isin(part.new.fingerprints(), wanted)
        yield from lookups.iter_moves(manifest, [Moves(*(ids[touches] for ids in part))])


class CompanionFeed:
    """Passes the changes from the follower's thread to a caller's loop. Make it before the follower starts.

    A slow caller holds the follower up, which then skips snapshots: so the changes are net ones, with none lost.
    """

    def __init__(self, follower: Follower, listed: Iterable[NodeId]) -> None:
        self._follower, self._listed = follower, list(listed)
        self._companions: Companions | None = None
        self._queue = queue.Queue[list[Change] | ScodaError](_MAX_QUEUED_SNAPSHOTS)
        self.listed, self.unknown = 0, list[str]()  # As of the first snapshot.
        follower.listeners.append(self._on_snapshot)

    def changes(self) -> Iterator[Change]:
        """Until the follower is closed."""
        while not self._follower.stopped:
            try:
                found = self._queue.get(timeout=_POLL_SECONDS)
            except queue.Empty:
                continue
            if isinstance(found, ScodaError):
                raise found
            yield from found

    def _on_snapshot(self, manifest: Manifest, moves: list[Moves] | None) -> None:
        assert self._follower.view
        if self._companions is None:
            self._companions = Companions(self._follower.view, self._listed)
            self.listed, self.unknown = self._companions.listed, self._companions.unknown
        elif moves is None:
            self._put(
                ScodaError(
                    f"The feed has a gap at snapshot {manifest.snapshot}: the job started over, or had to be read "
                    "afresh. Rank the suspects again, and then follow the list."
                )
            )
        elif found := self._companions.changes(manifest, moves):
            self._put(found)

    def _put(self, found: list[Change] | ScodaError) -> None:
        while not self._follower.stopped:
            with contextlib.suppress(queue.Full):
                self._queue.put(found, timeout=_POLL_SECONDS)
                return
