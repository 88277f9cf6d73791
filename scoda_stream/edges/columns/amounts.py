"""Whether a column looks like an amount, and so could be a weight. Ids, years, ports and codes are numbers too."""

import math
import re
from collections import Counter
from collections.abc import Sequence

from scoda_stream.edges.columns.names import normalise_name, words_in
from scoda_stream.edges.values import float_or_nan

_SURE_WORDS = re.compile("(weight|count|strength|amount|amt|score|rating|frequency|freq|similarity|quantity|qty)s?")
_VAGUE_NAMES = re.compile("w|n|values?")
_DECIMAL_COMMA = re.compile(r"\d+,\d+")
_EPOCHS = 9e8, 2.2e9  # From 1998 to 2039, in seconds.


def may_name_an_amount(name: str) -> bool:
    return _surely_names_an_amount(name) or bool(_VAGUE_NAMES.fullmatch(normalise_name(name)))


def is_an_amount(name: str, sample: Sequence[str]) -> bool:
    """`sample` has the column's first values. With no name to go by, they must show it alone."""
    numbers = [float_or_nan(cell.replace(",", ".") if _DECIMAL_COMMA.fullmatch(cell) else cell) for cell in sample]
    if not numbers or not all(0 <= number < math.inf for number in numbers):
        return False
    if _surely_names_an_amount(name):
        return True
    if _are_labels(sample, numbers):
        return False
    return may_name_an_amount(name) or _are_measures(numbers) or _are_counts(numbers)


def _surely_names_an_amount(name: str) -> bool:
    """`total_amount` does, and `account` and `amount_currency` do not."""
    words = words_in(re.sub(r"[(:\[].*", "", name))
    return bool(words and _SURE_WORDS.fullmatch(words[-1]))


def _are_labels(sample: Sequence[str], numbers: list[float]) -> bool:
    """Zero-padded codes, years, epoch times or row numbers."""
    low, high = min(numbers), max(numbers)
    return (
        any(re.fullmatch(r"0\d+", cell) for cell in sample)
        or 1800 <= low <= high <= 2100
        or any(_EPOCHS[0] * unit <= low <= high <= _EPOCHS[1] * unit for unit in (1, 1e3, 1e6, 1e9))
        or (len(numbers) > 2 and numbers == [low + step for step in range(len(numbers))])
    )


def _are_measures(numbers: list[float]) -> bool:
    """Fractions, unless they only ever grow, as the times of a log do."""
    return not all(map(float.is_integer, numbers)) and (len(numbers) < 8 or numbers != sorted(numbers))


def _are_counts(numbers: list[float]) -> bool:
    """Mostly small, and ever rarer up a tail with gaps. Codes for categories have no gaps, and ids are not small."""
    tally = Counter(numbers).most_common()
    values = sorted(value for value, _ in tally)
    has_a_tail = len(values) > 3 and values[-1] - values[0] >= len(values)
    starts_small = values[0] <= 10 and tally[0][0] in values[:2] and tally[0][1] >= max(3, len(numbers) / 8)
    return has_a_tail and starts_small and values[2] - values[0] <= 3 and numbers != sorted(numbers)
