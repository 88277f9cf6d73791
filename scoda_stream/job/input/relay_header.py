"""The headers on a relay's frames that say which settings they were thinned for, and where their times are from."""

from collections.abc import Sequence

import msgspec

from scoda_stream.edges.fields import Fields
from scoda_stream.errors import ScodaError, excerpt
from scoda_stream.kafka.headers import headers_of
from scoda_stream.kafka.reading import Message
from scoda_stream.settings import Settings, disagreement

HEADER, _TIME_HEADER = "scoda.relay", "scoda.times"


def settings_header(settings: Settings) -> tuple[str, bytes]:
    return HEADER, msgspec.json.encode(settings.fixed())


def check_relay_settings(settings: Settings, records: Sequence[Message]) -> None:
    """Refuse frames from which a relay may have dropped edges that matter under these settings."""
    ours = settings_header(settings)
    for record, headers in zip(records, headers_of(records), strict=True):
        for header in headers or ():
            if header[0] == HEADER and header != ours and (differ := disagreement(settings.fixed(), _read(header[1]))):
                raise ScodaError(
                    f"{record.topic()}[{record.partition()}] offset {record.offset()} was relayed with "
                    f"{excerpt(differ[1], 300)}, which contradicts {differ[0]}. Give the relays and the processor "
                    "the same settings. If the relays' were wrong, relay again to a new --to topic."
                )


def time_header(fields: Fields) -> tuple[str, bytes]:
    return _TIME_HEADER, b"field" if fields.time else b"record"


def check_source_of_times(fields: Fields, records: Sequence[Message]) -> None:
    """Refuse to go on from these frames with --time added or dropped, which would move the processor's clock."""
    for record, headers in zip(records, headers_of(records), strict=True):
        if any(header[0] == _TIME_HEADER and header != time_header(fields) for header in headers or ()):
            raise ScodaError(
                f"{record.topic()} was relayed {'without' if fields.time else 'with'} --time, so the job's clock could "
                "move, and nodes would be forgotten or edges ignored. Use the earlier flags, or relay to a new --to "
                "topic."
            )


def _read(value: str | bytes | None) -> dict[str, object]:
    try:
        return msgspec.json.decode(value or b"", type=dict)
    except (msgspec.DecodeError, ValueError, RecursionError):
        return {}
