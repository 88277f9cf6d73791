"""Holding the decoder's kernels against its slow path."""

import os
from functools import lru_cache

import numpy as np
from hypothesis import settings
from hypothesis import strategies as st

from scoda_stream.edges.one_row import batch_of
from scoda_stream.edges.rejects import BadRecordError
from scoda_stream.records.decoder import Decoder
from scoda_stream.records.readers import Readers
from scoda_stream.records.schemas.envelopes import events_of
from scoda_stream.records.schemas.record_keys import parse_key
from scoda_stream.records.schemas.registry_protocol import Schema


def examples(count):
    """The soak asks for more."""
    return settings(max_examples=count * int(os.environ.get("SCODA_TEST_EXAMPLES_FACTOR", "1")))


@lru_cache(8)
def _readers(schemas, uses_key):
    """Kept, since compiling Protobuf takes a while."""
    return Readers({number: Schema(kind, text, {}) for number, kind, text in schemas}.get, 2 - uses_key)


def one_by_one(fields, values, keys, schemas):
    """What the slow path makes of each record: its events, or None if it is rejected."""
    readers = _readers(tuple((number, *schema[:2]) for number, schema in schemas.items()), fields.uses_key)
    for value, key in zip(values, keys, strict=True):
        try:
            yield events_of(readers.read(value), fields, lambda key=key: parse_key(key, readers))
        except BadRecordError:
            yield None


def assert_paths_agree(fields, values, keys=None, schemas=None, decoder=None):
    """Returns how many of the records the kernels decoded."""
    keys, decoder = keys or [None] * len(values), decoder or Decoder(fields, True, (schemas or {}).get)
    found, slow_before = list(one_by_one(fields, values, keys, schemas or {})), decoder.slow_records
    expected = batch_of([event for events in found for event in events or ()], fields)

    edges, counts, rejects = decoder.decode(values, lambda: keys)

    assert list(rejects) == [place for place, events in enumerate(found) if events is None]
    assert (edges.ends.encoded(), counts.tolist()) == (expected.ends.encoded(), [len(each or ()) for each in found])
    for name in ("weights", "times", "deletes"):
        np.testing.assert_array_equal(edges.column(name), expected.column(name))
    return len(values) - (decoder.slow_records - slow_before)


noise = st.binary(max_size=3) | st.sampled_from([bytes([byte]) for byte in b'{}[]",:\\-.0eu \n\xed\xc3\0'])


@st.composite
def damaged(draw, sound):
    value = draw(sound)
    for _ in range(draw(st.integers(0, 2))):
        at = draw(st.integers(0, len(value)))
        value = value[:at] + draw(noise) + value[at + draw(st.sampled_from([0, 1, 1, 99])) :]
    return value
