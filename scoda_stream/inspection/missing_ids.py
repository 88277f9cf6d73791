"""Which ids surely stand for no node. `Nan` may be a person, `NA` a country, and node 0 a hub."""

from collections.abc import Sequence

import numpy as np

from scoda_stream.edges.ids import Ids

_WRITTEN_BY_PROGRAMS = {
    *("NULL", "null", "(null)", "<null>", "<nil>", "\\N", "NaN", "nan", "NaT", "<NA>", "N/A", "n/a", "#N/A", "NA"),
    *("#REF!", "#VALUE!", "undefined", "(blank)", "(empty)", "[deleted]", "-1"),
}
_WORDS = {"nan", "NA", "undefined"}
_SAMPLE_IDS = 2000


def surely_missing(spellings: Sequence[str], ends: Ids) -> list[str]:
    """Those of the suspected `spellings` that cannot be meant as nodes, given the other ids among `ends`."""
    sample = ends[np.arange(0, len(ends), 1 + len(ends) // _SAMPLE_IDS)].strings()
    others = {text for text in sample if text not in spellings}
    have_digits = all(any(map(str.isdigit, text)) or "@" in text for text in others)
    return [
        spelling
        for spelling in spellings
        if (have_digits and not any(map(str.isdigit, spelling)))
        or (spelling in _WRITTEN_BY_PROGRAMS and not _is_like(spelling, others))
    ]


def _is_like(spelling: str, others: set[str]) -> bool:
    """Whether it is a word that could be one of the others, as `NA` among country codes and `nan` among names."""
    if spelling not in _WORDS:
        return False
    alike = [text for text in others if text.isalpha() and text.isupper() == spelling.isupper() and not text.istitle()]
    return 2 * len(alike) > len(others)
