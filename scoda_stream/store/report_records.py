"""The records of profiles and events, with no need of Kafka. docs/reference.md describes them."""

from collections.abc import Iterator

import msgspec

MAX_VALUE_BYTES = 900_000  # Brokers refuse a record of over 1 MB by default.


class StoredProfile(msgspec.Struct, gc=False, omit_defaults=True):
    """`size`, `parent` and `born` are those in `snapshot`. The rest was measured in the snapshot `measured`.

    Earlier releases wrote none of the last three.
    """

    size: int
    cohesion: float
    central: list[str]
    links: list[tuple[str, str, float]]
    neighbours: list[tuple[str, float]]
    snapshot: int
    measured: int
    evidence: float | None = None
    parent: str | None = None
    born: int | None = None


class StoredEvent(msgspec.Struct, gc=False, omit_defaults=True):
    """`query.answers.Event` says what the fields hold. Earlier releases wrote none of those that have a default."""

    event: str
    community: str
    others: list[str]
    size: int
    snapshot: int
    time: float
    evidence: float | None = None
    born: int | None = None
    event_time: float | None = None
    members: list[str] | None = None
    other_members: list[str] | None = None


def encode_profile(size: int, fields: bytes, parent: bytes, born: int, snapshot: int, measured: int) -> bytes:
    """`fields` come from `profile_encoder`, and `parent` is escaped for JSON, or empty for none.

    With ids of a kilobyte, a profile has to do with fewer links.
    """
    fields += b',"parent":"%s"' % parent if parent else b""
    value = b'{"size":%d,%s,"born":%d,"snapshot":%d,"measured":%d}' % (size, fields, born, snapshot, measured)
    while len(value) > MAX_VALUE_BYTES:
        profile = msgspec.json.decode(value, type=StoredProfile)
        value = msgspec.json.encode(msgspec.structs.replace(profile, links=profile.links[: len(profile.links) // 2]))
    return value


def event_values(event: StoredEvent) -> Iterator[bytes]:
    """One, unless so many communities merge or split that their ids do not fit in a record."""
    if len(value := msgspec.json.encode(event)) <= MAX_VALUE_BYTES:
        yield value
        return
    if event.other_members:  # One list of members always fits, even with the longest ids, but two may not.
        yield from event_values(msgspec.structs.replace(event, other_members=None))
        return
    half = len(event.others) // 2
    for others in (event.others[:half], event.others[half:]):
        yield from event_values(msgspec.structs.replace(event, others=others))
