"""The answers to queries. Each carries the number and the epoch time of the snapshot that it comes from."""

from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class Node:
    """A node's community and that community's size; None and 0 for an unknown node."""

    node: str
    community: str | None
    size: int
    snapshot: int
    time: float


@dataclass(frozen=True, slots=True)
class Community:
    community: str
    size: int
    snapshot: int
    time: float


@dataclass(frozen=True, slots=True)
class Members:
    """Some or all members, sorted: integers first. `next_offset` is None on the last page."""

    community: str
    size: int
    members: list[str]
    next_offset: int | None
    snapshot: int
    time: float


@dataclass(frozen=True, slots=True)
class Move:
    """`old` is None for a new node, and `new` for one that is gone."""

    node: str
    old: str | None
    new: str | None
    snapshot: int
    time: float
