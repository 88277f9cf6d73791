"""Writes many profiles as JSON at once, with no Python object for an id or a weight."""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import msgspec
import numpy as np

from scoda_stream.edges.ids import joined
from scoda_stream.graph.profiles import ProfileBlock
from scoda_stream.native.jit import Array, Word, inline, kernel
from scoda_stream.native.keys import MAX_DIGITS, spell
from scoda_stream.records.encoder import json_escaped

_FIELD_STARTS = joined([b'"cohesion":', b',"central":[', b'],"links":[', b'],"neighbours":[', b'],"evidence":'])


class EncodedMeasures(NamedTuple):
    """For each community, the fields of its profile from `cohesion` to `evidence`, back to back in `text`."""

    text: Array
    ends: Array

    def fields(self) -> Iterator[bytes]:
        text = self.text.tobytes()
        return (text[start:end] for start, end in itertools.pairwise([0, *self.ends.tolist()]))


def encode_measures(block: ProfileBlock) -> EncodedMeasures:
    count, ids = len(block.sizes), json_escaped(block.ids)
    values, places = np.unique(
        np.concatenate([block.cohesion, block.link_weights, block.neighbour_weights, block.evidence]),
        return_inverse=True,
    )
    numbers, number_ends = joined(msgspec.json.encode(values.tolist())[1:-1].split(b","))
    longest_number = int(np.diff(number_ends, prepend=0).max())
    room = len(ids) * (MAX_DIGITS + 3) + ids.text_bytes() + len(places) * (longest_number + 3) + 80 * count
    out, ends = np.empty(room, np.uint8), np.empty(count, np.int64)
    _write(ids.keys, ids.text, block.counts, places, numbers, number_ends, *_FIELD_STARTS, out, ends)
    return EncodedMeasures(out[: ends[-1]].copy(), ends)


@inline
def _put_piece(pieces: Array, ends: Array, number: Word, out: Array, at: Word) -> Word:
    for place in range(ends[number - 1] if number else 0, ends[number]):
        out[at], at = pieces[place], at + 1
    return at


@inline
def _put_id(key: Word, text: Array, out: Array, at: Word) -> Word:
    """A quoted id and a comma."""
    out[at] = ord('"')
    at = spell(key, text, out, at + 1)
    out[at], out[at + 1] = ord('"'), ord(",")
    return at + 2


@kernel
def _write(
    keys: Array,
    text: Array,
    counts: Array,
    places: Array,
    numbers: Array,
    number_ends: Array,
    starts: Array,
    start_ends: Array,
    out: Array,
    ends: Array,
) -> None:
    """`keys` and `places` are laid out kind by kind, as in `ProfileBlock`. `places` point into `numbers`."""
    count, all_central, all_links = len(ends), 0, 0
    for row in range(count):
        all_central, all_links = all_central + counts[0, row], all_links + counts[1, row]
    sources = count + all_central
    at = central = link = neighbour = 0
    for row in range(count):
        at = _put_piece(numbers, number_ends, places[row], out, _put_piece(starts, start_ends, 0, out, at))
        at = _put_piece(starts, start_ends, 1, out, at)
        for _ in range(counts[0, row]):
            at, central = _put_id(keys[count + central], text, out, at), central + 1
        at = _put_piece(starts, start_ends, 2, out, at - (counts[0, row] > 0))  # Over the last comma.
        for _ in range(counts[1, row]):
            out[at] = ord("[")
            at = _put_id(keys[sources + all_links + link], text, out, _put_id(keys[sources + link], text, out, at + 1))
            at = _put_piece(numbers, number_ends, places[count + link], out, at)
            out[at], out[at + 1], at, link = ord("]"), ord(","), at + 2, link + 1
        at = _put_piece(starts, start_ends, 3, out, at - (counts[1, row] > 0))
        for _ in range(counts[2, row]):
            out[at] = ord("[")
            at = _put_id(keys[sources + 2 * all_links + neighbour], text, out, at + 1)
            at = _put_piece(numbers, number_ends, places[count + all_links + neighbour], out, at)
            out[at], out[at + 1], at, neighbour = ord("]"), ord(","), at + 2, neighbour + 1
        at = _put_piece(starts, start_ends, 4, out, at - (counts[2, row] > 0))
        ends[row] = at = _put_piece(numbers, number_ends, places[len(places) - count + row], out, at)
