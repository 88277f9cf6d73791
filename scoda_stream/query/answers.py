"""The answers to queries. Each carries the number and the epoch time of the snapshot that it comes from.

A field that is added to a released answer goes last, has a default and is left out of comparisons, so that an answer
still equals one that a program builds from the older fields.
"""

from dataclasses import dataclass, field


@dataclass(frozen=True, slots=True)
class Node:
    """A node's community and that community's size; None and 0 for an unknown node. `also` has its extra ones."""

    node: str
    community: str | None
    size: int
    snapshot: int
    time: float
    also: tuple[str, ...] = field(default=(), compare=False)


@dataclass(frozen=True, slots=True)
class Community:
    """`size` counts the main members. The last four fields are those of its `Profile`, or None if it has none."""

    community: str
    size: int
    snapshot: int
    time: float
    cohesion: float | None = field(default=None, compare=False)
    evidence: float | None = field(default=None, compare=False)
    parent: str | None = field(default=None, compare=False)
    born: int | None = field(default=None, compare=False)


@dataclass(frozen=True, slots=True)
class Members:
    """Some or all members, sorted: integers first. `next_offset` is None on the last page.

    `extra_members` is the same page of the nodes whose main community is another. `size` does not count them.
    """

    community: str
    size: int
    members: list[str]
    next_offset: int | None
    snapshot: int
    time: float
    extra_members: list[str] = field(default_factory=list, compare=False)


@dataclass(frozen=True, slots=True)
class Profile:
    """`size`, `parent` and `born` are those in `snapshot`. The rest dates from `measured`, which may be earlier.

    `cohesion` is the share of the members' sampled weight that stays inside. `central` has members by their weight
    inside, `links` sampled edges with their weights, and `neighbours` communities with the weight between.

    `evidence` is in bits for each member, and at 0 or below chance explains the community. `parent` is the largest
    community of the same broad group, and None except with `--refine auto`. `born` is the snapshot in which it
    appeared. All three are None in a profile that an earlier release wrote.
    """

    community: str
    size: int
    cohesion: float
    central: list[str]
    links: list[tuple[str, str, float]]
    neighbours: list[tuple[str, float]]
    snapshot: int
    measured: int
    time: float
    evidence: float | None = field(default=None, compare=False)
    parent: str | None = field(default=None, compare=False)
    born: int | None = field(default=None, compare=False)


@dataclass(frozen=True, slots=True)
class Event:
    """`event` is born, merged (`others` went into it), split (`others` came out of it), grew, shrank or dissolved.

    `evidence` and `born` are the community's. `event_time` is the stream's clock in epoch seconds, if the job has one.
    `members` are the community's, and `other_members` those of all the `others`; each is None if there are over 100.
    For a community that has dissolved or merged into another, they are the last that it had.

    Any of these five is None in an event that an earlier release wrote without it.
    """

    event: str
    community: str
    others: list[str]
    size: int
    snapshot: int
    time: float
    evidence: float | None = field(default=None, compare=False)
    born: int | None = field(default=None, compare=False)
    event_time: float | None = field(default=None, compare=False)
    members: list[str] | None = field(default=None, compare=False)
    other_members: list[str] | None = field(default=None, compare=False)


@dataclass(frozen=True, slots=True)
class Move:
    """`old` is None for a new node, and `new` for one that is gone."""

    node: str
    old: str | None
    new: str | None
    snapshot: int
    time: float
