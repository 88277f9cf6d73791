"""Guessing which two columns of a table are an edge's ends. A guess needs names and values that agree."""

import itertools
import re
from collections.abc import Sequence

from scoda_stream.edges.columns import names as naming
from scoda_stream.errors import QuestionError, excerpt, excerpts

PICK_COLUMNS_HINT = "Pick the columns with --source and --target"
Samples = Sequence[Sequence[str]]  # For each column, its first values that are not empty.
DATE_OR_TIME = re.compile(
    r"(\d{4}[-/]\d\d[-/]\d\d|\d\d?[/.]\d\d?[/.](19|20)\d\d|\d\d?/\d\d?/\d\d)([T ].*)?|\d\d?:\d\d(:\d\d)?"
)
_NEVER_IDS = {"dates": DATE_OR_TIME, "yes or no": re.compile("(?i)true|false")}
_SELDOM_IDS = {
    "years or times": re.compile(r"(19|20)\d\d((0[1-9]|1[0-2])[0-3]\d)?|1\d{9}(\d{3})?"),
    "currencies": re.compile("USD|EUR|GBP|JPY|CNY|CHF|CAD|AUD|NZD|INR|BRL|MXN|RUB|SEK|NOK|DKK|PLN|HKD|SGD|KRW|ZAR|BTC"),
}
_NUMBER, _FRACTION = re.compile(r"-?\d+(\.\d+)?"), re.compile(r"-?\d+\.\d*[1-9]\d*")


def guess_ends(location: str, names: Sequence[str], samples: Samples, taken: Sequence[int]) -> tuple[int, int]:
    """The source's and the target's column, other than those `taken`. Raises a question if there is doubt."""
    table = _Table(names, samples, taken)
    pair = naming.ends_by_name(tuple(names)) or naming.paired_name_columns(names)
    if pair is None and len(left := possible_ends(names, table.free, 2)) == 2:
        pair = left[0], left[1]
    if pair is not None and not table.is_doubtful(pair):
        return pair
    rivals = table.rivals(pair)
    question = which_columns(location, names, samples, rivals[0] if rivals else pair)
    raise question if rivals and table.stands_out(rivals, pair) else QuestionError(str(question))


def likelier_ends(samples: Samples, taken: Sequence[str]) -> list[str]:
    """For rows with no names, the flags for the two columns that draw on one set of ids.

    There are none unless one pair stands out, and the rows are more than two ids and then numbers.
    """
    if not 2 < len(samples) <= 30:
        return []
    ids = [set(sample) for sample in samples]
    free = [column for column, sample in enumerate(samples) if str(column + 1) not in taken and not non_id_kind(sample)]
    has_words = any(re.search(r"[^\W\d]{2}|^[^\W\d]", cell) for column in free if column > 1 for cell in ids[column])
    if _is_a_clock(samples[0]) and ids[0].isdisjoint(ids[1]):
        free = [column for column in free if column]
    elif not has_words:
        return []
    ranked = sorted(
        ((_shared_ids(samples[a], samples[b]), a, b) for a, b in itertools.combinations(free, 2)), reverse=True
    )
    if not ranked or ranked[0][0] <= 2 * sum(shared for shared, _, _ in ranked[1:2]):
        return []
    shared, source, target = ranked[0]
    if not has_words and shared < max(5, 0.3 * max(len(ids[source]), len(ids[target]))):
        return []  # Small numbers, such as ratings, coincide with ids too easily.
    return ["--source", str(source + 1), "--target", str(target + 1)]


def _is_a_clock(sample: Sequence[str]) -> bool:
    numbers = [float(cell) for cell in sample if _NUMBER.fullmatch(cell)]
    return len(numbers) == len(sample) and numbers == sorted(numbers)


def _shared_ids(one: Sequence[str], other: Sequence[str]) -> int:
    """How many values both columns have. Those that mostly agree row by row say what the ends have in common."""
    mostly_agree = 2 * sum(a == b for a, b in zip(one, other, strict=False)) > len(one)
    return 0 if mostly_agree else len(set(one) & set(other))


def possible_ends(names: Sequence[str], columns: Sequence[int], wanted: int) -> list[int]:
    """Drop the columns whose names suggest that they hold something other than node ids."""
    columns = [column for column in columns if naming.may_be_an_end(names[column])]
    return [column for column in columns if len(columns) == wanted or naming.normalise_name(names[column]) != "id"]


def which_columns(location: str, names: Sequence[str], samples: Samples, pair: Sequence[int] | None) -> QuestionError:
    shown = excerpts(names, ", ...")
    values = "; ".join(
        f"{excerpt(name)} (column {number}) has {', '.join(excerpt(value, 30) for value in first_values(sample))}"
        for number, (name, sample) in enumerate(zip(names[:30], samples, strict=False), 1)
        if sample
    )
    picked = [
        names[column] if names.count(names[column]) == 1 and not naming.is_number(names[column] or "0") else column + 1
        for column in pair or ()
    ]
    flags = [word for flag, name in zip(("--source", "--target"), picked, strict=False) for word in (flag, str(name))]
    likeliest = f" The likeliest are {excerpt(picked[0])} and {excerpt(picked[1])}." if picked else ""
    return QuestionError(
        f"{location}: cannot tell an edge's two ends among the columns {shown}{': ' * bool(values)}{values}. "
        f"{PICK_COLUMNS_HINT}.{likeliest}",
        flags,
    )


def first_values(sample: Sequence[str]) -> list[str]:
    return list(dict.fromkeys(sample))[:3]


def non_id_kind(sample: Sequence[str]) -> str | None:
    """What a column holds, if that is not what node ids are made of."""
    if sample and all(map(_NUMBER.fullmatch, sample)) and any(map(_FRACTION.fullmatch, sample)):
        return "amounts"
    return next((kind for kind, pattern in _NEVER_IDS.items() if sample and all(map(pattern.fullmatch, sample))), None)


class _Table:
    def __init__(self, names: Sequence[str], samples: Samples, taken: Sequence[int]) -> None:
        self._names, self._samples = names, samples
        self.free = [column for column in range(len(names)) if column not in taken]

    def is_doubtful(self, pair: tuple[int, int]) -> bool:
        kinds = [non_id_kind(self._samples[column]) for column in pair]
        rivals, values = self.rivals(pair), self._values(pair)
        usual = pair == naming.source_and_target_columns(self._names)
        if not usual and kinds[0] != kinds[1]:
            return True
        if usual and naming.normalise_name(self._names[pair[0]]) not in ("from", "origin"):
            return bool(rivals and all(kinds))
        seldom_ids = values and any(all(map(pattern.fullmatch, values)) for pattern in _SELDOM_IDS.values())
        if any(kinds) or seldom_ids or naming.names_an_attribute(self._names[pair[0]]):
            return any(self._shares_ids(rival) or len(self._values(rival)) >= len(values) for rival in rivals) or (
                bool(rivals) and (any(kinds) or bool(seldom_ids) or all(map(str.isdigit, values)))
            )
        return any(self._shares_ids(rival) and len(self._values(rival)) >= 2 * len(values) for rival in rivals)

    def rivals(self, pair: tuple[int, int] | None) -> list[tuple[int, int]]:
        """The other pairs of columns that could be the ends, likeliest first."""
        pairs = [rival for rival in itertools.combinations(self._others(pair), 2) if self._are_alike(rival)]
        return sorted(pairs, key=lambda rival: (not self._shares_ids(rival), rival[1] - rival[0]))

    def stands_out(self, rivals: list[tuple[int, int]], pair: tuple[int, int] | None) -> bool:
        """Whether the first of the rivals of `pair` is more than a guess."""
        if len(self._others(pair)) == 2:
            return True
        backed = [
            rival
            for rival in rivals
            if self._shares_ids(rival) or naming.name_pairs([self._names[column] for column in rival])
        ]
        return backed == rivals[:1] and not any(naming.names_part_of_a_name(self._names[at]) for at in rivals[0])

    def _others(self, pair: tuple[int, int] | None) -> list[int]:
        return [
            column
            for column in possible_ends(self._names, self.free, 2)[:30]
            if column not in (pair or ())
            and not non_id_kind(self._samples[column])
            and not naming.names_an_attribute(self._names[column])
        ]

    def _values(self, pair: Sequence[int]) -> set[str]:
        return {value for column in pair for value in self._samples[column]}

    def _are_alike(self, pair: tuple[int, int]) -> bool:
        return len({all(map(str.isdigit, self._samples[column])) for column in pair}) == 1

    def _shares_ids(self, pair: tuple[int, int]) -> bool:
        """Whether two columns seem to draw on one set of ids. Small numbers coincide too easily to show that."""
        one, other = (self._samples[column] for column in pair)
        shared = {value for value in set(one) & set(other) if not value.isdigit() or len(value) > 4}
        return bool(shared) or self._names[pair[0]] == self._names[pair[1]]
