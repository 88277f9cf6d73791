"""--source-prefix, --target-prefix, --missing, --split and --ignore-case, for a whole batch at once."""

import numpy as np

from scoda_stream.edges.batch import EdgeBatch
from scoda_stream.edges.caseless import MOST_GROWTH
from scoda_stream.edges.fields import Fields
from scoda_stream.edges.folding import folded
from scoda_stream.edges.ids import Ids, joined
from scoda_stream.edges.one_row import ABSENT, batch_of, events_from
from scoda_stream.limits import MAX_ID_BYTES
from scoda_stream.native.jit import Array, kernel
from scoda_stream.native.keys import MAX_DIGITS, key_of, spell

LIST_STARTS = b"[{"


def has_id_rules(fields: Fields) -> bool:
    return bool(fields.missing or fields.split or any(fields.prefixes) or fields.ignore_case)


def longest_id(fields: Fields) -> int:
    """How many bytes an id may have for a scanner to take it. One knows no case but that of ASCII in --missing."""
    has_other_spellings = fields.ignore_case and not all(name.isascii() for name in fields.missing)
    return 0 if has_other_spellings else _longest_sure_to_fit(fields)


def _longest_sure_to_fit(fields: Fields) -> int:
    """Whichever prefix it gets, and however it folds."""
    return MAX_ID_BYTES // (MOST_GROWTH if fields.ignore_case else 1) - max(map(len, fields.prefixes))


def split_bytes(fields: Fields) -> bytes:
    """An id with none of these bytes, and none of `LIST_STARTS` first, is not split."""
    return bytes(character.encode()[0] for character in fields.split)


def need_slow_path(edges: EdgeBatch, fields: Fields) -> Array:
    """Which edges have an end that may be missing, a list, or too long with its prefix or once folded."""
    ends, flagged = edges.ends, np.zeros(len(edges.ends), np.bool_)
    if fields.missing:
        missing = Ids.parse(*joined(list(fields.missing_ids)))
        flagged |= np.isin((folded(ends) if fields.ignore_case else ends).fingerprints(), missing.fingerprints())
    if fields.split:
        flagged |= ends.containing(split_bytes(fields), first=LIST_STARTS)
        flagged |= ~ends.is_text() & bool(set(fields.split) & set("-0123456789"))
    if any(fields.prefixes) or fields.ignore_case:
        flagged |= ends.is_text() & (ends.keys & 0xFFFF > _longest_sure_to_fit(fields))
    either: Array = flagged[0::2] | flagged[1::2]
    return either


def split_and_check(edges: EdgeBatch, fields: Fields) -> EdgeBatch:
    """Apply --split and --missing to edges that are taken or rejected together."""
    if not has_id_rules(fields) or not need_slow_path(edges, fields).any():
        return edges
    pairs = zip(edges.sources.strings(), edges.targets.strings(), strict=True)
    found = [events_from(source, target, ABSENT, ABSENT, False, fields) for source, target in pairs]
    rows = np.arange(len(edges)).repeat(list(map(len, found)))
    return EdgeBatch(batch_of([event for events in found for event in events], Fields()).ends, edges[rows].columns)


def with_stored_ids(edges: EdgeBatch, fields: Fields) -> EdgeBatch:
    """The edges with the ids that the graph knows them by: with their prefixes, and then folded if case is ignored."""
    edges = _prefixed(edges, fields) if any(fields.prefixes) else edges
    return EdgeBatch(folded(edges.ends), edges.columns) if fields.ignore_case else edges


def _prefixed(edges: EdgeBatch, fields: Fields) -> EdgeBatch:
    ends, prefixes = edges.ends, b"".join(fields.prefixes)
    text = np.empty(len(edges) * (len(prefixes) + 2 * MAX_DIGITS) + ends.text_bytes() + 8, np.uint8)
    keys, marks = np.empty(len(ends), np.uint64), np.frombuffer(bytearray(prefixes), np.uint8)
    used = _add_prefixes(ends.keys, ends.text, marks, len(fields.prefixes[0]), keys, text)
    return EdgeBatch(Ids(keys, text[:used]), edges.columns)


@kernel
def _add_prefixes(keys: Array, text: Array, prefixes: Array, middle: int, new_keys: Array, out: Array) -> int:
    """The source's prefix is `prefixes[:middle]`, and the target's is the rest."""
    at = 0
    for place in range(len(keys)):
        start = at
        for byte in range(middle if place & 1 else 0, len(prefixes) if place & 1 else middle):
            out[at], at = prefixes[byte], at + 1
        at = spell(keys[place], text, out, at)
        new_keys[place] = key_of(out, start, at)
    return at
