"""Keeping an eye on the input topic: that it exists, is the same one, and how far behind we are."""

import logging
import time
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from scoda_stream.edges.fields import Fields
from scoda_stream.errors import ScodaError
from scoda_stream.job.input.copied_offsets import start_in_copy
from scoda_stream.job.input.tombstones import compaction_warning
from scoda_stream.kafka import groups, mirrors, topics
from scoda_stream.kafka.cluster import Cluster, UnavailableError
from scoda_stream.kafka.reading import OffsetLostError, TopicReader
from scoda_stream.store.manifest import Input

log = logging.getLogger(__name__)
_CHECK_SECONDS = 3


@dataclass(frozen=True)
class Recovery:
    """What to do when the stored offsets do not fit the topic: --on-lost-input and --on-copied-input."""

    skip_lost: bool = False
    copied: str = "fail"


class InputTopic:
    """Input that is gone before it was read is an error, unless `recovery` says to go on."""

    def __init__(self, cluster: Cluster, topic: topics.Topic, group: str, recovery: Recovery) -> None:
        self._cluster, self.topic, self._group, self._recovery = cluster, topic, group, recovery
        self._request: Any = None
        self._asked = time.monotonic()
        self.reachable = True
        self.gaps = 0
        self.is_a_copy = False  # Whether the offsets were stored for another topic, of which this is a copy.
        self.may_be_a_copy = recovery.copied != "fail"

    def offsets(self, at: str, partitions: Iterable[int] | None = None) -> dict[int, int]:
        chosen = range(self.topic.partitions) if partitions is None else partitions
        return topics.offsets(self._cluster, self.topic.name, chosen, at)

    def resumed(self, stored: Input | None, group: str) -> Mapping[int, int]:
        """The stored offsets if they are of this very topic, and otherwise what `recovery` says."""
        if not stored or (stored.topic_id and stored.topic_id == self.topic.id):
            return stored.offsets if stored else {}
        if self.may_be_a_copy:
            offsets = self._group_offsets(group, stored) if self._recovery.copied == "group" else stored.offsets
            log.info(
                "Taking %s for a copy of the job's input, and reading on from the offsets %s.", self.topic.name, offsets
            )
            self.is_a_copy = True
            return offsets
        if stored.topic != self.topic.name or (stored.topic_id and self.topic.id):
            what = (
                "was deleted and made anew, or copied" if stored.topic == self.topic.name else f"is not {stored.topic}"
            )
            self.lose_input(
                f"The topic {self.topic.name} {what}, so the job's offsets mean nothing",
                "If it is a copy, pass --on-copied-input=group or same-offsets; see docs/running.md. ",
            )
            return {}
        return stored.offsets

    def warn_if_compacted(self, fields: Fields) -> None:
        if warning := compaction_warning(self._cluster, self.topic.name, fields):
            log.warning("%s", warning)

    def _group_offsets(self, group: str, stored: Input) -> dict[int, int]:
        """Partitions that had not been read are left out, so they are read from their start wherever the group is."""
        name, read = self.topic.name, {number: offset for number, offset in stored.offsets.items() if offset}
        committed = groups.committed_offsets(self._cluster, group, name, range(self.topic.partitions))
        if committed is None:
            raise UnavailableError(f"The offsets of the group {group} cannot be read yet.")
        in_group = {number: entry.offset for number, entry in committed.items()}
        translations = mirrors.translations(self._cluster, group, name, stored.topic)
        starts = {
            number: start
            for number, offset in sorted(read.items())
            if (start := start_in_copy(offset, in_group.get(number), translations.get(number, ())))
        }
        if lacking := sorted(read.keys() - starts.keys()):
            raise ScodaError(
                f"The group {group} has no offsets for {name}{lacking}. Have MirrorMaker translate them and allow this "
                "user Read on its topic <alias>.checkpoints.internal, or set them with kafka-consumer-groups.sh "
                "--reset-offsets."
            )
        if ahead := {number: start.offset for number, start in starts.items() if start.verdict == "ahead"}:
            self.skip_ahead(
                f"The offsets {ahead} of the group {group} in {name} seem to be ahead of what was restored, which had "
                f"read the original up to {read}",
                "Restore a newer copy",
            )
        if unchecked := [number for number, start in starts.items() if start.verdict == "unchecked"]:
            log.warning(
                "The offsets of the group %s in %s%s cannot be checked: no topic <alias>.checkpoints.internal that "
                "this user may read has them. If they are newer than what was restored, the edges between are skipped.",
                *(group, name, unchecked),
            )
        return {number: start.offset for number, start in starts.items()}

    def open(self, stored: Mapping[int, int], partitions: Iterable[int] | None = None) -> TopicReader:
        return TopicReader(self._cluster, self.topic.name, self.starts(stored, partitions), self._group)

    def starts(self, stored: Mapping[int, int], partitions: Iterable[int] | None = None) -> dict[int, int]:
        """Where to read these partitions, or all: from the stored offsets, or else from the start."""
        starts = self.offsets("start", partitions)
        ends = self.offsets("end", starts) if stored else {}
        for partition in sorted(stored.keys() & starts.keys()):
            start, wanted, end = starts[partition], stored[partition], ends[partition]
            place = f"{self.topic.name}[{partition}]"
            if wanted < start:
                self.lose_input(f"{place} has lost offsets {wanted:,} to {start - 1:,} before they were read")
            elif wanted > end:
                self.lose_input(f"{place} ends at offset {end:,}, though it had been read up to {wanted:,}")
            else:
                starts[partition] = wanted
        return starts

    def watch(self) -> dict[int, int]:
        """Ask the cluster about the topic now and then, without waiting. Returns where new partitions start."""
        if self._request is None and time.monotonic() > self._asked + _CHECK_SECONDS:
            self._request = topics.start_describe(self._cluster, self.topic.name, _CHECK_SECONDS)
        if self._request is None or not self._request.done():
            return {}
        request, self._request, self._asked = self._request, None, time.monotonic()
        self._cluster.admin.poll(0)
        try:
            added = self._follow(topics.finish_describe(self._cluster, self.topic.name, request))
        except UnavailableError as error:
            if self.reachable:
                log.warning("%s Still trying.", error)
            self.reachable = False
            return {}
        if not self.reachable:
            log.info("Kafka answers again.")
        self.reachable = True
        return added

    def _follow(self, found: topics.Topic | None) -> dict[int, int]:
        # A broker that has just started may not know the topic yet, so this is looked into before it is believed.
        if found is None or found.id != self.topic.id:
            raise OffsetLostError(f"The topic {self.topic.name} seems to have been deleted.")
        if found.partitions <= self.topic.partitions:
            return {}
        added, self.topic = self.offsets("start", range(self.topic.partitions, found.partitions)), found
        log.info("%s now has %d partitions.", found.name, found.partitions)
        return added

    def skip_ahead(self, what: str, best_way: str) -> None:
        if not self._recovery.skip_lost:
            raise ScodaError(
                f"{what}, so edges may be skipped. {best_way}, or set earlier offsets with kafka-consumer-groups.sh "
                "--reset-offsets. To go on from the group's offsets all the same, pass --on-lost-input=continue."
            )
        self.gaps += 1
        log.warning("%s. Going on from the group's offsets.", what)

    def lose_input(self, what: str, other_way: str = "") -> None:
        if not self._recovery.skip_lost:
            raise ScodaError(
                f"{what}. To keep the graph and go on from what the topic holds, pass --on-lost-input=continue. "
                f"{other_way}To start a job over, run `scoda reset`."
            )
        self.gaps += 1
        log.warning("%s. Going on from the first record that it holds.", what)
