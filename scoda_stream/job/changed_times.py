"""Refusing flags that would move the clock of a job that forgets, since forgetting cannot be undone.

Flags alone cannot tell: `--time-format ms` may only spell out what was guessed, and packed frames need no `--time`.
So the job's last records are read again, with the old flags and with the new, and their times are compared.
"""

import shlex
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from statistics import median

import numpy as np

from scoda_stream.edges.fields import Fields
from scoda_stream.errors import ScodaError
from scoda_stream.graph.time_warnings import as_date
from scoda_stream.job.input.record_reader import Records
from scoda_stream.job.input.source import Source
from scoda_stream.kafka import topics
from scoda_stream.kafka.cluster import Cluster
from scoda_stream.kafka.reading import TopicReader
from scoda_stream.settings import Settings
from scoda_stream.store.clock import stream_clock
from scoda_stream.store.job_topics import Job
from scoda_stream.store.manifest import Input, Summary

_LAST_OFFSETS = 20  # Of each partition.
_SAME_SECONDS = 1


@dataclass(frozen=True)
class ClockGuard:
    """`pause` is as `Source` takes it."""

    cluster: Cluster
    job: Job
    settings: Settings
    records: Records
    pause: Callable[[float], bool]

    def check(self, last: Summary) -> None:
        """Raise if these flags read times otherwise than those of the last snapshot did."""
        if (clock := stream_clock(last.scalars)) is None:
            return
        if isinstance(last.fields, list):
            before = self._with_time_flags_of(last.fields)
            if self._reads_other_times(last, before):
                raise self._refusal(clock, f"last ran with {_time_flags(before)}")
        elif self._disagrees_with_the_clock(last, clock):
            raise self._refusal(clock, "last ran with other flags for time")

    def _reads_other_times(self, last: Summary, before: Fields) -> bool:
        now = self.records.fields
        if before == now:
            return False
        is_renamed = bool(before.time and now.time) and before.time_format == now.time_format
        old, new = self._last_times(last, before), self._last_times(last, now)
        if not old or not new:  # The records have expired, or are of the form before a change.
            return not is_renamed
        return abs(median(new) - median(old)) > (self.settings.slack if is_renamed else _SAME_SECONDS)

    def _disagrees_with_the_clock(self, last: Summary, clock: float) -> bool:
        """For a manifest of the first release, which does not have the flags."""
        now = self.records.fields
        if not (times := self._last_times(last, now)):
            return False
        if max(times) >= clock - self.settings.slack:
            return min(times) > clock + self.settings.slack
        # The last records may just be late ones, so ask whether other flags explain the clock.
        others = {replace(now, time=None, time_format=None), replace(now, time_format=None)} - {now}
        readings = (self._last_times(last, fields) for fields in others)
        return any(abs(max(times) - clock) <= _SAME_SECONDS for times in readings if times)

    def _with_time_flags_of(self, words: list[str]) -> Fields:
        given, now = dict(zip(words[::2], words[1::2], strict=True)), self.records.fields
        fields = replace(now, time=given.get("--time"), time_format=given.get("--time-format"), key_format=None)
        return replace(fields, key_format=now.key_format) if fields.uses_key else fields

    def _last_times(self, last: Summary, fields: Fields) -> list[float]:
        return [time for position in last.inputs for time in self._times_before(position, fields)]

    def _times_before(self, position: Input, fields: Fields) -> Iterator[float]:
        topic = topics.describe(self.cluster, position.topic)
        if topic is None or topic.id != position.topic_id:  # In a copy, the offsets may be those of other records.
            return
        firsts, lasts = (
            topics.offsets(self.cluster, topic.name, range(topic.partitions), at) for at in ("start", "stable")
        )
        ends = {number: min(end, position.offsets.get(number, 0)) for number, end in lasts.items()}
        starts = {number: max(firsts[number], end - _LAST_OFFSETS) for number, end in ends.items()}
        with TopicReader(self.cluster, topic.name, starts, self.job.group) as reading:
            source = Source(reading, replace(self.records, fields=fields), self.settings, self.pause)
            for edges in source.edges_until(ends):
                times = edges.column("times")[~edges.column("deletes")]
                yield from times[np.isfinite(times)].tolist()

    def _refusal(self, clock: float, history: str) -> ScodaError:
        return ScodaError(
            f"The job {self.job.name} {history}, and its clock stands at {as_date(clock)}. With "
            f"{_time_flags(self.records.fields)} the clock could move, and nodes would be forgotten or edges ignored. "
            "Use the earlier flags, or add --reset-clock once to take the clock anew from the next records."
        )


def _time_flags(fields: Fields) -> str:
    return shlex.join(Fields(time=fields.time, time_format=fields.time_format).as_flags()) or "no --time"
