"""Inspecting a topic."""

from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial

from scoda_stream.edges.fields import Fields
from scoda_stream.edges.rejects import BadRecordError
from scoda_stream.edges.skipping import is_declared_missing
from scoda_stream.errors import QuestionError, ScodaError
from scoda_stream.inspection.advice import Trial, advise
from scoda_stream.inspection.report import SAMPLE_EDGES, Report
from scoda_stream.job.input.record_reader import RecordReader, Records
from scoda_stream.job.input.tombstones import compaction_warning
from scoda_stream.kafka import topics
from scoda_stream.kafka.cluster import Cluster
from scoda_stream.kafka.reading import Message, TopicReader
from scoda_stream.kafka.registry import StoppedError
from scoda_stream.records import frames
from scoda_stream.records.readers import Readers
from scoda_stream.records.sampling import RecordSample
from scoda_stream.records.schemas.envelopes import is_change_event
from scoda_stream.records.schemas.mongodb import is_mongodb_change
from scoda_stream.records.schemas.registry_protocol import Registry, schema_id_of, schema_prefix
from scoda_stream.store.job_topics import Job
from scoda_stream.store.rejects import Rejected

_RECORDS_AN_END, _SAMPLE_BYTES = 2000, 8 * SAMPLE_EDGES
_STUDIED_RECORDS = 300


def inspect_topic(
    cluster: Cluster, name: str, records: Records, connection: Sequence[str], parse: Callable[[Sequence[str]], Fields]
) -> Report:
    """`connection` has the words that reach the cluster, other than its address, that are safe to print.

    `parse` reads flags as `scoda run` does, so that what is tried is what is printed.
    """
    if not (topic := topics.describe(cluster, name)):
        raise ScodaError(f"There is no topic {name} at {cluster.address}. Check -t.")
    sample = _first_and_last_records(cluster, topic)
    try:
        advice = advise(records.fields.as_flags(), lambda words: _try(sample, replace(records, fields=parse(words))))
    except StoppedError:
        raise ScodaError("The schema registry does not answer. Check --registry.") from None
    if warning := compaction_warning(cluster, name, parse(advice.flags)):
        advice.suspicious.append(warning)
    registry_flags = ["--registry", records.registry.address] if records.registry else []
    return Report(["scoda", "run", "-b", cluster.address, "-t", name, *connection, *registry_flags], advice)


def _first_and_last_records(cluster: Cluster, topic: topics.Topic) -> list[Message]:
    """A topic's format may have changed since its first records."""
    starts, ends = (topics.offsets(cluster, topic.name, range(topic.partitions), at) for at in ("start", "stable"))
    share = max(5, _RECORDS_AN_END // topic.partitions)
    first_ends = {partition: min(start + share, ends[partition]) for partition, start in starts.items()}
    last_starts = {partition: max(first_ends[partition], end - share) for partition, end in ends.items()}
    sample: list[Message] = []
    for begin, end in ((starts, first_ends), (last_starts, ends)):
        size = 0
        with TopicReader(cluster, topic.name, begin, Job(topic.name).group) as reading:
            for polled in reading.until(end):
                sample += (kept := reading.split(polled, end)[0])
                if (size := size + sum(map(len, kept))) > _SAMPLE_BYTES:
                    break
    return sample


def _try(sample: list[Message], records: Records) -> Trial:
    if not sample:
        return Trial("none, as the topic is empty", notes=["There is no record to try the command on."])
    trial = Trial(sampled=f"a sample of {len(sample):,} records")
    look_up = partial(records.registry.schema, pause=lambda _: True, patient=False) if records.registry else None
    registry = partial(look_up, f"{sample[0].topic()}-value") if look_up else None
    reader, readers = RecordReader(records.fields, True, look_up), Readers(registry, 2 - records.fields.uses_key)
    trial.edges, counts, rejects = reader.decode(sample)
    values = reader.values(sample[:: 1 + len(sample) // _STUDIED_RECORDS])
    formats = Counter(_format_of(value, readers, registry) for value in values)
    shares = (
        f"{kind} ({count / len(values):.0%})" if len(formats) > 1 else kind for kind, count in formats.most_common(6)
    )
    trial.format = ", ".join(shares)
    table = RecordSample(
        (value for value in values if value and not value.startswith(frames.MAGIC)), readers, records.fields
    )
    trial.fields = dict(zip(table.names, table.samples, strict=True))
    if keys := [key.decode(errors="backslashreplace") for record in sample[:_STUDIED_RECORDS] if (key := record.key())]:
        trial.fields = {"@key": keys, **trial.fields}
    if _judge_rejects(sample, rejects, int((counts > 0).sum()), trial):
        _look_for_other_ends(table, trial)
    trial.add_findings(reader.review.findings())
    if records.fields.missing:
        trial.notes.append("A record with a missing id goes to the topic of rejected records.")
    return trial


def _judge_rejects(sample: list[Message], rejects: dict[int, BadRecordError], good: int, trial: Trial) -> bool:
    """Report the rejects. Returns whether they are most of the records, so that the reading must be wrong."""
    for reason, count in Counter(error.reason for error in rejects.values()).most_common():
        place, error = next((place, error) for place, error in rejects.items() if error.reason == reason)
        trial.suspicious.append(
            f"{count:,} of {len(sample):,} records would be rejected. {Rejected(sample[place], error)}."
        )
    trial.remedies.append(next((error.flags for error in rejects.values() if error.flags), ()))
    unexpected = [place for place, error in rejects.items() if not is_declared_missing(error)]
    if are_most := 2 * len(unexpected) > good + len(rejects):
        first = Rejected(sample[unexpected[0]], rejects[unexpected[0]])
        trial.question = f"Most records would be rejected. Which flags read them? The first: {first}."
    return are_most


def _look_for_other_ends(table: RecordSample, trial: Trial) -> None:
    try:
        if ends := table.ends_to_name("the sample"):
            trial.remedies.append(["--source", ends[0], "--target", ends[1]])
    except QuestionError as question:
        trial.remedies.append(question.flags)
        trial.question = f"In {question}"


def _format_of(value: bytes | None, readers: Readers, registry: Registry | None) -> str:
    if value is None:
        return "tombstones"
    if value.startswith(frames.MAGIC):
        return "packed frames"
    kind = "JSON" if value.lstrip(b'\xef\xbb\xbf \t\r\n"')[:1] in b"{[" else "text"
    if (prefix := schema_prefix(value)) and not registry:
        return "a schema registry's format"
    with suppress(BadRecordError, RecursionError):
        document = readers.read(value)
        if prefix and registry and (schema := registry(schema_id_of(prefix))):
            kind = {"AVRO": "Avro", "PROTOBUF": "Protobuf", "JSON": "JSON Schema"}[schema.kind]
        elif document.schema is not None:
            kind += " with Kafka Connect's schema"
        return (
            f"Debezium change events in {kind}"
            if is_change_event(document.value) or is_mongodb_change(document.value)
            else kind
        )
    return "unreadable bytes"
