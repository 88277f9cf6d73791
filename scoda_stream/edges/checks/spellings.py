"""One node with several spellings, ids that stand for no node, and lists that were read as one id."""

import re
from collections import Counter
from collections.abc import Iterator

import numpy as np

from scoda_stream.edges.checks import odd_ids
from scoda_stream.edges.checks.case_twins import case_twins
from scoda_stream.edges.checks.finding import Finding
from scoda_stream.edges.checks.odd_ids import BASE64, INTEGER, INVISIBLE, LIST, PLACEHOLDER, REFORMATTED, TEXT
from scoda_stream.edges.fields import Fields
from scoda_stream.edges.ids import Ids
from scoda_stream.errors import excerpt
from scoda_stream.native.jit import Array

_AS_SPELLED = "or pass --source and --target to take ids as they are spelled"
_SAMPLE_EDGES = 1 << 14
_CLOSER_LOOKS, _IDS_A_LOOK = 16, 100  # After so many batches with odd ids, only one batch in so many gets a look.
# These are fine as ids, unless one has this many edges, this share of all, and this many times any other node's.
_HUB = re.compile(r"(?i)-1|-?9{3,}|(0x)?[0.:\-]+|unknown|unk|missing|other|default|anonymous|guest|empty|\[?deleted\]?")
_HUB_EDGES, _HUB_SHARE, _HUB_LEAD = 8, 0.02, 2


class Spellings:
    def __init__(self, fields: Fields) -> None:
        self._fields, self._literal = fields, fields.names_both_ends
        self._counts, self._edges = np.zeros(LIST + 1, np.int64), 0
        self._examples: dict[int, str] = {}
        self._rows: dict[int, int] = {}  # Of the examples that come from the last batch.
        self._placeholders: Counter[str] = Counter()
        self._twin, self._separators, self._looks = "", set[str](), 0
        self._sample: list[Ids] = []  # The ends of every `_stride`-th edge.
        self._stride, self._sampled = 1, 0

    def observe(self, ends: Ids) -> None:
        kinds, counts = odd_ids.classify(ends)
        self._counts += counts
        self._take_sample(ends)
        self._rows = {}
        for kind in (REFORMATTED, INVISIBLE, BASE64):
            if counts[kind] and kind not in self._examples:
                self._set_example(kind, ends, int((kinds == kind).argmax()))
        if counts[PLACEHOLDER]:
            self._placeholders.update(ends[np.flatnonzero(kinds == PLACEHOLDER)[:_IDS_A_LOOK]].strings())
        if counts[LIST] or (counts[INVISIBLE] and not self._twin):
            self._looks += 1
            if self._looks <= _CLOSER_LOOKS or not self._looks % _CLOSER_LOOKS:
                self._look_closer(ends, kinds)

    def findings(self) -> Iterator[Finding]:
        counts, examples = self._counts.tolist(), self._examples
        if counts[REFORMATTED] and (counts[INTEGER] or not counts[TEXT]):
            problem = "looks like an integer that was saved as a float or with grouping"
            asks = bool(counts[INTEGER]) and not counts[TEXT]
            yield self._finding(REFORMATTED, problem, "Save ids as integers or text", asks)
        if counts[INVISIBLE]:
            twin = f", so it is not the node {excerpt(self._twin)}" if self._twin else ""
            asks = bool(self._twin) and examples[INVISIBLE].strip(" ") != self._twin
            yield self._finding(INVISIBLE, f"has an invisible character or padding{twin}", "Clean the ids", asks)
        if counts[BASE64]:
            way_out = "If it comes from Debezium, set decimal.handling.mode=string on the connector"
            yield self._finding(BASE64, "looks like a decimal number in base64", way_out, False)
        if self._separators:
            separators = "".join(sorted(self._separators, reverse=True))
            way_out = f"To read each as a node, pass --split {excerpt(separators)}"
            yield self._finding(LIST, "looks like a list of ids", way_out, True)._replace(flags=["--split", separators])
        if count := counts[PLACEHOLDER]:
            spellings = [spelling for spelling, _ in self._placeholders.most_common(8)]
            problem = f"{_ends(count)} {', '.join(map(excerpt, spellings))}, which may stand for a missing id"
            yield _missing_ids("placeholders", problem, spellings, count)

    def findings_in_sample(self) -> Iterator[Finding]:
        """These take too long to look for after every batch."""
        sample = Ids.concatenate(self._sample) if self._sample else Ids.of([])
        ids, counts = _distinct(sample)
        yield from self._hubs(ids, counts)
        if len(sample.text) and not self._fields.ignore_case:
            is_one_kind = self._fields.source_prefix == self._fields.target_prefix
            kinds = [ids] if is_one_kind else [_distinct(sample[end::2])[0] for end in (0, 1)]
            yield from [finding for kind in kinds for finding in case_twins(kind)][:1]

    def _hubs(self, ids: Ids, counts: Array) -> Iterator[Finding]:
        """A placeholder that could be a real id shows by how many edges it has."""
        top = np.argsort(-counts, kind="stable")[:5]
        ranked = list(zip(ids[top].strings(), counts[top].tolist(), strict=True))
        ordinary = next((count for name, count in ranked if not _HUB.fullmatch(name)), 0)
        for name, count in ranked:
            share = min(1.0, count / self._sampled)
            if _HUB.fullmatch(name) and count >= max(_HUB_EDGES, _HUB_LEAD * ordinary) and share >= _HUB_SHARE:
                problem = (
                    f"the node {excerpt(name)} is an end of {share:.0%} of the edges, and looks like a placeholder"
                )
                yield _missing_ids(f"hub {name}", problem, [name], 1)

    def _finding(self, kind: int, problem: str, way_out: str, asks: bool) -> Finding:
        count, asks = int(self._counts[kind]), asks and not self._literal
        if asks:
            problem, way_out = f"the id {excerpt(self._examples[kind])} {problem}", f"{way_out}, {_AS_SPELLED}"
        else:
            problem = f"the id {excerpt(self._examples[kind])} {problem}. {_ends(count)} of this kind, taken as spelled"
        return Finding(f"spelling {kind}", problem, way_out, (), asks, count, self._rows.get(kind))

    def _set_example(self, kind: int, ends: Ids, place: int) -> None:
        self._examples[kind], self._rows[kind] = ends[place : place + 1].strings()[0], place // 2

    def _take_sample(self, ends: Ids) -> None:
        count = len(ends) // 2
        while self._sampled + count // self._stride > 2 * _SAMPLE_EDGES:
            whole = Ids.concatenate([*self._sample, ends[:0]])
            self._sample, self._stride = [Ids(whole.keys.reshape(-1, 2)[::2].ravel(), whole.text)], 2 * self._stride
            self._sampled = len(self._sample[0]) // 2
        if len(keys := ends.keys.reshape(-1, 2)[-self._edges % self._stride :: self._stride]):
            self._sample.append(Ids(keys.ravel(), ends.text).compact())
            self._sampled += len(keys)
        if len(self._sample) > 256:
            self._sample = [Ids.concatenate(self._sample)]
        self._edges += count

    def _look_closer(self, ends: Ids, kinds: Array) -> None:
        """An odd id is worth a question if what it seems to mean is an id elsewhere."""
        known = np.sort(np.concatenate([ids.fingerprints() for ids in (ends, *self._sample)]))

        def is_known(text: str) -> bool:
            hashed = Ids.of([text or " "]).fingerprints()[0]
            return bool(known[min(known.searchsorted(hashed), len(known) - 1)] == hashed)

        for kind in (INVISIBLE, LIST):
            places = np.flatnonzero(kinds == kind)[:_IDS_A_LOOK]
            for place, text in zip(places.tolist(), ends[places].strings(), strict=True):
                if (
                    kind == INVISIBLE
                    and not self._twin
                    and is_known(plain := odd_ids.as_it_looks(text))
                    and plain != text
                ):
                    self._twin = plain
                    self._set_example(kind, ends, place)
                if kind == LIST and _looks_like_a_list(text, [is_known(piece) for piece in _pieces(text)]):
                    if not self._separators:
                        self._set_example(kind, ends, place)
                    self._separators |= set(text) & set(",;|")


def _distinct(ids: Ids) -> tuple[Ids, Array]:
    """Each id once, and how often it occurs."""
    _, firsts, counts = np.unique(ids.fingerprints(), return_index=True, return_counts=True)
    return ids[firsts], counts


def _pieces(text: str) -> list[str]:
    return [piece for piece in (piece.strip(" '\"[]{}") for piece in re.split("[,;|]", text)) if piece][:20]


def _looks_like_a_list(text: str, known: list[bool]) -> bool:
    """Names such as `Smith, Al` have commas too, so a comma needs more evidence than a semicolon."""
    if len(known) < 2:
        return False
    if all("@" in piece for piece in _pieces(text)) or all(known):
        return True
    return any(known) and ("," not in text or len(known) > 2 or text[0] in "[{" or _pieces(text)[0].isdigit())


def _ends(count: int) -> str:
    return "1 edge end is" if count == 1 else f"{count:,} edge ends are"


def _missing_ids(topic: str, problem: str, spellings: list[str], count: int) -> Finding:
    listed = ",".join(spellings)
    way_out = f"As a node it joins strangers. To treat such edges as bad, pass --missing '{listed}'"
    return Finding(topic, problem, way_out, ["--missing", listed], times_seen=count)
