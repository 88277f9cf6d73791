"""Where a relay reads on: from its group's offsets, or from what its output shows if those are gone or were copied."""

import logging
from typing import NamedTuple

from scoda_stream.job.input.topic import InputTopic
from scoda_stream.job.relay.forwarder import Forwarder
from scoda_stream.job.relay.positions import Relayed
from scoda_stream.store.manifest import Input

log = logging.getLogger(__name__)


class Resumed(NamedTuple):
    offsets: dict[int, int]
    in_group: bool  # Whether the group holds these already.


def resume(topic: InputTopic, out: Forwarder, partitions: list[int]) -> Resumed | None:
    """None means that this must be asked again."""
    if (committed := out.committed(partitions)) is None:
        return None
    name, topic_id = topic.topic.name, topic.topic.id
    held = {number: Relayed(name, note or topic_id, offset) for number, (offset, note) in committed.items()}
    # A group that came from another cluster may be ahead of the output that came with it.
    doubted = [number for number, (_, note) in committed.items() if topic.may_be_a_copy and note != topic_id]
    missing = [number for number in partitions if number not in committed]
    found, uncertain = out.recover(topic.topic, missing + doubted) if missing or doubted else ({}, [])
    if recovered := sorted(found.keys() & missing):
        log.info("The group has no offsets for %s%s. Found them in %s.", name, recovered, out.target)
    if (uncertain := sorted(set(uncertain) & set(missing))) and not _is_new_to_the_group(topic, out, uncertain):
        topic.lose_input(
            f"The relays' group has no offsets for {name}{uncertain}, and {out.target} no longer shows "
            "how far that was relayed, so edges may be forwarded twice"
        )
    if unseen := [n for n in doubted if n not in found and held[n].topic_id != topic_id and held[n].offset]:
        topic.skip_ahead(
            f"{out.target} does not show that {name}{unseen} was relayed as far as the group {out.group} says",
            f"Let the copy of {out.target} catch up",
        )
    relayed = dict(found)
    for number, entry in held.items():
        if number not in doubted:
            relayed[number] = entry
        elif number not in found or entry.topic_id == found[number].topic_id == topic_id:
            relayed[number] = entry._replace(topic_id=topic_id)
    inputs: dict[tuple[str, str], dict[int, int]] = {}
    for number, entry in relayed.items():
        inputs.setdefault((entry.topic, entry.topic_id), {})[number] = entry.offset
    offsets: dict[int, int] = {}
    for source, stored in inputs.items():
        offsets |= topic.resumed(Input(*source, stored), out.group)
    return Resumed(offsets, not missing and not doubted and all(each.topic_id == topic_id for each in held.values()))


def _is_new_to_the_group(topic: InputTopic, out: Forwarder, partitions: list[int]) -> bool:
    """Whether these partitions were never relayed: they are empty, or the group has older offsets for others."""
    others = out.committed(range(topic.topic.partitions)) or {}
    return not any(topic.offsets("end", partitions).values()) or any(not note for _, note in others.values())
