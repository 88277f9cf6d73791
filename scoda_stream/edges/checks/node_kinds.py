"""Two kinds of node, such as users and films, that share ids and so would be merged."""

import re
from collections.abc import Iterator

import numpy as np

from scoda_stream.edges.batch import EdgeBatch
from scoda_stream.edges.checks.finding import Finding
from scoda_stream.edges.columns.names import words_in
from scoda_stream.errors import excerpt
from scoda_stream.native.jit import Array

PREFIX_HINT = "Keep them apart with --source-prefix and --target-prefix"
_MOST_IDS = 1 << 17
# The words of a row name one kind. People have many roles, and two roles, such as buyer and seller, are one kind.
_KINDS = [
    "user uid person people customer cust client member account acct actor author student player patient reviewer "
    "buyer voter employee reader viewer listener visitor subscriber cardholder passenger rider developer",
    "item product sku asin article book isbn movie film title show anime video song track album game app recipe joke",
    "shop store merchant business restaurant hotel vendor terminal atm venue place location poi",
    "group club team community forum subreddit channel organization organisation org company board committee",
    "order basket invoice transaction session",
    "post tweet question thread story page document doc paper publication ad",
    "tag hashtag keyword topic genre category skill word term",
    "card",
    "device",
    "artist band",
    "playlist",
    "course",
    "event",
    "repo repository project",
    "job",
    "drug",
    "disease",
    "gene protein",
]
_KIND_OF = {word: kind for kind, words in enumerate(_KINDS) for word in words.split()}
# Words for the other end of a tie between equals, as in `user_id` and `friend_id`.
_ROLES = re.compile(
    r"\w+(er|or|ee|ed|ing)|friend|contact|follows|parent|child|other|target|source|src|dst|from|to|dest|destination"
    "|start|end|node|next|prev|previous|reply|boss|spouse|recipient|counterparty|beneficiary|connection|ref|match"
)


def two_kinds(source: str, target: str) -> bool | None:
    """Whether the names of the two ends show two kinds of node. None means that they might."""
    spaces = [re.search(r"(?i)_ID\((.+)\)$", name) for name in (source, target)]
    if spaces[0] and spaces[1]:
        return spaces[0][1] != spaces[1][1]
    nouns = [_nouns(name) for name in (source, target)]
    kinds = [next((_KIND_OF[word] for word in reversed(words) if word in _KIND_OF), None) for words in nouns]
    if None not in kinds:
        return kinds[0] != kinds[1]
    both_ids = all(re.search("(?i)id$", name) for name in (source, target))
    unknown = [word for words, kind in zip(nouns, kinds, strict=True) if kind is None for word in words]
    if not both_ids or not all(nouns) or set(nouns[0]) & set(nouns[1]) or any(map(_ROLES.fullmatch, unknown)):
        return False
    return None


def _nouns(name: str) -> list[str]:
    stems = (word if word in _KIND_OF else re.sub("(?<=...)id$", "", word) for word in words_in(name))
    return [
        stem[:-1] if stem[:-1] in _KIND_OF and stem.endswith("s") else stem
        for stem in stems
        if stem[1:] and stem != "id"
    ]


class SharedIds:
    """Looks for an id that is both a source and a target. With many ids it keeps only those whose hash is low."""

    def __init__(self, source: str, target: str, asks: bool) -> None:
        self._names, self._asks = (source, target), asks
        self._seen: list[Array] = [np.empty(0, np.uint64)] * 2
        self._limit, self._shared = np.uint64((1 << 64) - 1), ""
        self._row: int | None = None

    def observe(self, edges: EdgeBatch) -> None:
        self._row = None
        if self._shared:
            return
        hashes = edges.ends.fingerprints()
        for side in range(2):
            new = np.unique(hashes[side::2][hashes[side::2] <= self._limit])
            if len(new := new[~_among(new, self._seen[side])]):
                self._seen[side] = np.insert(self._seen[side], self._seen[side].searchsorted(new), new)
            if len(shared := new[_among(new, self._seen[1 - side])]):
                self._row = int(np.isin(hashes[side::2], shared).argmax())
                self._shared = edges[self._row : self._row + 1].ends.strings()[side]
                return
        while max(map(len, self._seen)) > _MOST_IDS:
            self._limit >>= np.uint64(1)
            self._seen = [seen[seen <= self._limit] for seen in self._seen]

    def findings(self) -> Iterator[Finding]:
        if self._shared:
            source, target = map(excerpt, self._names)
            problem = (
                f"{source} and {target} look like two kinds of node, but both have the id {excerpt(self._shared)}, "
                "which is read as one node"
            )
            way_out = PREFIX_HINT + ", or pass --source and --target if they are one kind" * self._asks
            flags = prefix_flags(*self._names) if two_kinds(*self._names) is not None else []
            yield Finding("kinds", problem, way_out, flags, self._asks, row=self._row)


def prefix_flags(source: str, target: str) -> list[str]:
    nouns = [(_nouns(name) or [default])[-1] for name, default in ((source, "a"), (target, "b"))]
    one, other = nouns if nouns[0] != nouns[1] else "ab"
    return ["--source-prefix", f"{one}:", "--target-prefix", f"{other}:"]


def _among(values: Array, ordered: Array) -> Array:
    found: Array = (
        ordered.take(ordered.searchsorted(values), mode="clip") == values if len(ordered) else values != values
    )
    return found
