"""Node ids to dense indexes and back.

`keys[index]` is the id. Ids are found through buckets of sixteen 32-bit slots, one cache line each, that are
compared all at once. A slot holds `index + 1` in its low bits and part of the id's hash in the rest. The hash
is keyed with random secrets, so nobody can choose ids that collide; no result depends on it.
"""

import os
from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from scoda_stream.edges.ids import Ids
from scoda_stream.errors import ScodaError
from scoda_stream.limits import MAX_ID_BYTES, MAX_NODES
from scoda_stream.native.intrinsics import fold, match16, prefetch, trailing_zeros
from scoda_stream.native.jit import Array, Word, i64, inline, kernel, u64
from scoda_stream.native.keys import TEXT, digest, is_text, key_of, same_bytes, span, spell, text_key
from scoda_stream.native.memory import grown, zeros
from scoda_stream.native.threads import cores, in_parallel, split_for_threads

_VACANT = TEXT  # The key of an index that is free: the empty text, which is no id.
_PREFETCH_DISTANCE, _IDS_AT_ONCE = 16, 96
_CACHED_IDS = 1 << 19
_SIZE, _FREE, _TEXT_USED, _SLOTS_USED, _FRESH, _LIMIT = range(6)


class TooManyNodesError(ScodaError):
    """A batch would take the table past its limit. None of the batch was added."""


class IdTable:
    """Indexes are handed out in order of first sight, released ones first."""

    def __init__(self, limit: int = MAX_NODES) -> None:
        self._keys, self._text = zeros(0, np.uint64), zeros(0, np.uint8)
        self._free = zeros(0, np.int32)
        self._slots = zeros(1024, np.uint32)
        self._secrets = np.frombuffer(bytearray(os.urandom(32)), np.uint64)
        self._counts = np.array([0, 0, 0, 0, 0, limit], np.int64)
        self._dead_text, self._mostly_new = 0, True

    def __len__(self) -> int:
        """The number of ids."""
        return self.size - int(self._counts[_FREE])

    @property
    def size(self) -> int:
        """One more than the highest index."""
        return int(self._counts[_SIZE])

    @property
    def nbytes(self) -> int:
        return 8 * self.size + int(self._counts[_TEXT_USED]) + self._slots.nbytes

    def ids(self, indexes: Array | slice) -> Ids:
        """The ids at these indexes. They share the table's text, so use them before it changes."""
        return Ids(self._keys[indexes], self._text)

    def ids_or_empty(self, indexes: Array) -> Ids:
        """As `ids`, with the empty id for a negative index."""
        keys = np.full(len(indexes), _VACANT, np.uint64)
        keys[indexes >= 0] = self._keys[indexes[indexes >= 0]]
        return Ids(keys, self._text)

    def find(self, ids: Ids) -> Array:
        """Each id's index, or -1."""
        indexes = np.empty(len(ids), np.int32)
        parts = split_for_threads(len(ids), min(4, cores()) if self.size > _CACHED_IDS else 1)
        in_parallel([partial(self._resolve, ids[part], indexes[part], indexes[:0], 0) for part in parts])
        return indexes

    def index_of(self, name: bytes) -> int:
        """As `find`, for one id."""
        return _index_of(self._slots, self._keys, self._text, self._secrets, np.frombuffer(name, np.uint8))

    def id_at(self, index: int) -> str:
        out = np.empty(MAX_ID_BYTES, np.uint8)
        return out[: _id_at(self._keys, self._text, index, out)].tobytes().decode()

    def intern(self, ids: Ids) -> tuple[Array, Array]:
        """Each id's index, and the indexes of the ids that are new."""
        if self.size <= _CACHED_IDS or self._mostly_new or cores() == 1:
            indexes, fresh = self._add(ids)
        else:  # Looking up is waiting for memory, which several cores can do at once.
            indexes = self.find(ids)
            unknown = np.flatnonzero(indexes < 0)
            indexes[unknown], fresh = self._add(ids[unknown])
        self._mostly_new = 4 * len(fresh) > len(ids)
        return indexes, fresh

    def check_room(self, ids: Ids) -> None:
        """Raise what `intern` would, and add nothing."""
        room = self._counts[_LIMIT] - len(self)
        if len(ids) > room and len(np.unique(ids[self.find(ids) < 0].fingerprints())) > room:
            raise self._too_many()

    def _too_many(self) -> TooManyNodesError:
        limit = self._counts[_LIMIT]
        return TooManyNodesError(f"The graph has more than {limit:,} nodes. Raise --max-nodes if the memory allows it.")

    def _add(self, ids: Ids) -> tuple[Array, Array]:
        indexes, fresh = np.empty(len(ids), np.int32), np.empty(len(ids), np.int32)
        self._counts[_FRESH] = done = 0
        while (done := self._resolve(ids, indexes, fresh, done)) < len(ids):
            if len(self) >= self._counts[_LIMIT]:
                self.release(fresh[: self._counts[_FRESH]])
                raise self._too_many()
            self._make_room()
        return indexes, fresh[: self._counts[_FRESH]]

    def release(self, indexes: Array) -> None:
        """Forget the ids at these indexes. Their slots stay behind, matching nothing, until the next rehash."""
        indexes = indexes[self._keys[indexes] != _VACANT]
        self._dead_text += self.ids(indexes).text_bytes()
        self._keys[indexes] = _VACANT
        self._list_as_free(indexes)
        if 2 * self._dead_text > self._counts[_TEXT_USED]:
            self._compact_text()

    def reserve(self, size: int) -> None:
        self._keys = grown(self._keys, size)

    def place(self, indexes: Array, ids: Ids) -> None:
        """Put ids at the given indexes, as a checkpoint has them. Call `reindex` after the last ones."""
        old, new = self.size, max(self.size, int(indexes.max(initial=-1)) + 1)
        self._keys = grown(self._keys, new)
        self._keys[old:new] = _VACANT
        self._counts[_SIZE] = new
        self._text = grown(self._text, int(self._counts[_TEXT_USED]) + ids.text_bytes())
        _place(self._keys, self._text, self._counts, indexes, ids.keys, ids.text)

    def reindex(self) -> None:
        self._counts[_FREE] = 0
        self._list_as_free(np.flatnonzero(self._keys[: self.size] == _VACANT))
        self._dead_text = int(self._counts[_TEXT_USED]) - Ids(self._keys[: self.size], self._text).text_bytes()
        self._rehash()

    def working_state(self) -> dict[str, Any]:
        """The order in which free indexes are handed out."""
        return {"free": self._free[: self._counts[_FREE]]}

    def resume_work(self, saved: Mapping[str, Any]) -> None:
        if np.array_equal(np.sort(saved["free"]), np.sort(self._free[: self._counts[_FREE]])):  # A job frees more.
            self._free = saved["free"]

    def _list_as_free(self, indexes: Array) -> None:
        free = int(self._counts[_FREE])
        self._free = grown(self._free, free + len(indexes))
        self._free[free : free + len(indexes)] = indexes[::-1]
        self._counts[_FREE] += len(indexes)

    def _resolve(self, ids: Ids, indexes: Array, fresh: Array, first: int) -> int:
        table = self._slots, self._keys, self._text, self._free, self._counts, self._secrets
        return _resolve(*table, ids.keys, ids.text, indexes, fresh, first, np.empty(_IDS_AT_ONCE, np.uint64))

    def _make_room(self) -> None:
        self._keys = grown(self._keys, self.size + 1)
        self._text = grown(self._text, int(self._counts[_TEXT_USED]) + MAX_ID_BYTES)
        if 4 * self._counts[_SLOTS_USED] >= 3 * len(self._slots):
            self._rehash()

    def _rehash(self) -> None:
        slots = 1024
        while 11 * slots < 16 * self.size and slots < 1 << 31:
            slots *= 2
        self._slots = zeros(slots, np.uint32)  # Drops the old slots before the new ones take memory.
        self._counts[_SLOTS_USED] = len(self)
        _rehash(self._slots, self._keys[: self.size], self._text, self._secrets)

    def _compact_text(self) -> None:
        old, keys = self._text, self._keys[: self.size]
        self._text = zeros(int(self._counts[_TEXT_USED]), np.uint8)
        self._counts[_TEXT_USED] = self._dead_text = 0
        _place(keys, self._text, self._counts, np.arange(self.size, dtype=np.int32), keys, old)


@inline
def _hash(key: Word, text: Array, secrets: Array) -> Word:
    return fold(fold(digest(key, text, secrets[0], secrets[1]) ^ secrets[2], secrets[3]), u64(0x9E3779B97F4A7C15))


@inline
def _bucket_and_tag(slots: Array, hashed: Word) -> tuple[Word, Word, Word]:
    """The first slot of the hash's bucket, the bits of a slot that hold a hash, and those of this hash."""
    low = u64(len(slots) - 1)
    bits = u64(0xFFFFFFFF) ^ low
    return hashed >> u64(32) & low & ~u64(15), bits, hashed & bits


@inline
def _free_slot(slots: Array, hashed: Word) -> Word:
    bucket = _bucket_and_tag(slots, hashed)[0]
    while slots[bucket + u64(15)]:
        bucket = (bucket + u64(16)) & u64(len(slots) - 1)
    return bucket + u64(trailing_zeros(match16(slots, bucket, 0xFFFFFFFF, 0)))


@inline
def _same_id(stored: Word, stored_text: Array, key: Word, text: Array) -> Word:
    if not is_text(key):
        return stored == key
    (start, length), (stored_start, stored_length) = span(key), span(stored)
    return is_text(stored) and length == stored_length and same_bytes(text, start, stored_text, stored_start, length)


@inline
def _search(slots: Array, keys: Array, stored_text: Array, key: Word, text: Array, hashed: Word) -> Word:
    bucket, bits, tag = _bucket_and_tag(slots, hashed)
    while True:
        candidates = match16(slots, bucket, bits, tag)
        while candidates:
            index = i64(slots[bucket + u64(trailing_zeros(candidates))] & ~bits) - 1
            if index >= 0 and _same_id(keys[index], stored_text, key, text):
                return index
            candidates &= candidates - u64(1)
        if slots[bucket + u64(15)] == 0:
            return -1
        bucket = (bucket + u64(16)) & u64(len(slots) - 1)


@inline
def _store(keys: Array, stored_text: Array, counts: Array, index: Word, key: Word, text: Array) -> None:
    if is_text(key):
        start, length = counts[_TEXT_USED], span(key)[1]
        counts[_TEXT_USED] = spell(key, text, stored_text, start)
        key = text_key(start, length) if length else u64(_VACANT)
    keys[index] = key


@inline
def _new_index(slots: Array, keys: Array, stored_text: Array, free: Array, counts: Array, key: Word) -> Word:
    """An index for a new id, or -1 if something has to grow first."""
    if (
        counts[_SIZE] - counts[_FREE] >= counts[_LIMIT]
        or 4 * counts[_SLOTS_USED] >= 3 * len(slots)
        or (is_text(key) and counts[_TEXT_USED] + span(key)[1] > len(stored_text))
        or (counts[_SIZE] == len(keys) and not counts[_FREE])
    ):
        return -1
    counts[_SLOTS_USED] += 1
    if counts[_FREE]:
        counts[_FREE] -= 1
        return i64(free[counts[_FREE]])
    counts[_SIZE] += 1
    return counts[_SIZE] - 1


@inline
def _likely_indexes(
    slots: Array, keys: Array, stored_text: Array, secrets: Array, part: Array, text: Array, found: Array, hashes: Array
) -> None:
    """The likely index of each id. Each pass brings into the cache what the next will read."""
    for i in range(len(part)):
        hashes[i] = _hash(part[i], text, secrets)
        prefetch(slots, _bucket_and_tag(slots, hashes[i])[0])
    for i in range(len(part)):
        bucket, bits, tag = _bucket_and_tag(slots, hashes[i])
        place = trailing_zeros(match16(slots, bucket, bits, tag) | u64(1 << 15))
        found[i] = i64(slots[bucket + u64(place)] & ~bits) - 1
        prefetch(keys, found[i])
    for i in range(len(part) if len(text) else 0):
        if found[i] >= 0 and is_text(part[i]):
            start, length = span(keys[u64(found[i])])
            prefetch(stored_text, start)
            prefetch(stored_text, start + length - 1)


@kernel
def _resolve(
    slots: Array,
    keys: Array,
    stored_text: Array,
    free: Array,
    counts: Array,
    secrets: Array,
    wanted: Array,
    text: Array,
    indexes: Array,
    fresh: Array,
    first: int,
    hashes: Array,
) -> int:
    """Fill `indexes` from `first` on, adding ids unless `fresh` is empty. Return how far that got."""
    for start in range(first, len(wanted), len(hashes)):
        part, found = wanted[start : start + len(hashes)], indexes[start : start + len(hashes)]
        _likely_indexes(slots, keys, stored_text, secrets, part, text, found, hashes)
        for i in range(len(part)):
            if found[i] >= 0 and _same_id(keys[u64(found[i])], stored_text, part[i], text):
                continue
            index = _search(slots, keys, stored_text, part[i], text, hashes[i])
            if index < 0 and len(fresh):
                index = _new_index(slots, keys, stored_text, free, counts, part[i])
                if index < 0:
                    return start + i
                _store(keys, stored_text, counts, index, part[i], text)
                slots[_free_slot(slots, hashes[i])] = _bucket_and_tag(slots, hashes[i])[2] | u64(index + 1)
                fresh[counts[_FRESH]] = index
                counts[_FRESH] += 1
            found[i] = index
    return len(wanted)


@kernel
def _index_of(slots: Array, keys: Array, stored_text: Array, secrets: Array, name: Array) -> int:
    key = key_of(name, 0, len(name))
    return int(_search(slots, keys, stored_text, key, name, _hash(key, name, secrets)))


@kernel
def _id_at(keys: Array, text: Array, index: int, out: Array) -> int:
    return int(spell(keys[index], text, out, 0))


@kernel
def _rehash(slots: Array, keys: Array, text: Array, secrets: Array) -> None:
    for index in range(len(keys)):
        if index + _PREFETCH_DISTANCE < len(keys):
            prefetch(slots, _bucket_and_tag(slots, _hash(keys[index + _PREFETCH_DISTANCE], text, secrets))[0])
        if keys[index] != u64(_VACANT):
            hashed = _hash(keys[index], text, secrets)
            slots[_free_slot(slots, hashed)] = _bucket_and_tag(slots, hashed)[2] | u64(index + 1)


@kernel
def _place(keys: Array, stored_text: Array, counts: Array, indexes: Array, wanted: Array, text: Array) -> None:
    for i in range(len(indexes)):
        prefetch(keys, indexes[min(i + _PREFETCH_DISTANCE, len(indexes) - 1)])
        _store(keys, stored_text, counts, indexes[i], wanted[i], text)
