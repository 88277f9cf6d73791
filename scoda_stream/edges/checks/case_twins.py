"""Ids that differ only by case or by Unicode form, and so may be one node.

The check sees all of a small input and an even sample of a larger one, where a rare second spelling can go unseen.
"""

import re
from collections.abc import Iterator
from unicodedata import normalize

import numpy as np

from scoda_stream.edges.checks.finding import Finding
from scoda_stream.edges.folding import folded
from scoda_stream.edges.ids import Ids
from scoda_stream.errors import excerpt

_STUDIED_IDS = 1000
# Case has no meaning in these: hexadecimal ids, such as UUIDs and Ethereum's addresses; mail addresses; and host names.
_CASELESS = re.compile(r"(?i)(0x)?[0-9a-f:-]{12,}|[^@\s/]+@[\w.-]+\.\w+|([a-z0-9-]+\.)+(com|org|net|edu|gov|io|local)")
_TOKEN = re.compile(r"[A-Za-z0-9+/_-]{8,}=*")
_INNER_CAPITAL = re.compile("[a-z0-9][A-Z]")


def case_twins(ids: Ids) -> Iterator[Finding]:
    """`ids` are distinct. The finding has flags only if the ids are of a kind in which case cannot matter."""
    ids = ids[ids.is_text()].compact()
    text = ids.text.tobytes()
    if text.isascii() and text == text.lower():
        return
    hashes = folded(ids).fingerprints()
    order = np.argsort(hashes, kind="stable")
    if not len(twins := np.flatnonzero(np.diff(hashes[order]) == 0)):
        return
    studied = twins[:_STUDIED_IDS]
    pairs = sorted(map(sorted, zip(ids[order[studied]].strings(), ids[order[studied + 1]].strings(), strict=True)))
    one, other = pairs[0]
    if _look_alike(one, other):
        problem = f"the ids {one[:60]!a} and {other[:60]!a} differ only by Unicode form, but are two nodes"
    else:
        problem = f"the ids {excerpt(one)} and {excerpt(other)} differ only by case, but are two nodes"
    if len(twins) > 1:
        problem += f". There are at least {len(twins):,} such pairs"
    way_out, flags = "If they are one, pass --ignore-case", ["--ignore-case"]
    if token := next(filter(_needs_its_case, ids[:_STUDIED_IDS].strings()), None):
        way_out, flags = f"{way_out}, though case may matter in an id such as {excerpt(token)}", []
    elif not all(_look_alike(*pair) or _CASELESS.fullmatch(pair[0]) for pair in pairs):
        flags = []
    yield Finding("case", problem, way_out, flags, times_seen=len(twins))


def _look_alike(one: str, other: str) -> bool:
    return normalize("NFC", one) == normalize("NFC", other)


def _needs_its_case(text: str) -> bool:
    """Whether it looks like base58 or base64."""
    is_mixed = text != text.upper() and len(_INNER_CAPITAL.findall(text)) > 1
    return is_mixed and bool(_TOKEN.fullmatch(text)) and not _CASELESS.fullmatch(text)
