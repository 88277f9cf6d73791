"""What the names of columns and fields say about them."""

import re
from collections.abc import Sequence
from functools import lru_cache

_END_NAME_PAIRS = [
    ("startid", "endid"),
    ("source", "target"),
    ("src", "dst"),
    ("from", "to"),
    ("source", "destination"),
    ("src", "dest"),
    ("src", "tgt"),
    ("src", "trg"),
    ("source", "dest"),
    ("origin", "destination"),
    ("sender", "receiver"),
    ("sender", "recipient"),
    ("startnode", "endnode"),
]
TIME_NAMES = re.compile("time|timestamp|ts|t|date|datetime|createdat|eventtime")
_WEIGHT_NAMES = re.compile("weights?|w|value|count|strength|amount|score|rating")
_NON_ID_NAMES = re.compile(r"op|type|label|notes?|remarks?|comments?|index|unnamed\d*|indexlevel\d|")
# Words for what an edge's end has, rather than for what it is: `from_currency` and `to_currency` are seldom the ends.
_ATTRIBUTES = re.compile(
    "(currenc(y|ie)|ccy|port|bank|branch|countr(y|ie)|state|status|region|city|zip|postcode|date|day|time|timestamp|ts"
    "|year|month|amount|amt|balance|value|price|rate|fee|count|bytes?|packet|pkt|lat|latitude|lon|lng|longitude|type"
    "|kind|class|label|category|role|age|gender|sex|lang|language|version|level|score|weight|unit|zone|valid)s?"
)


def words_in(name: str) -> list[str]:
    """`userId`, `user_id` and `USER ID` all give "user" and "id"."""
    return [word.lower() for word in re.findall("[A-Z]+(?![a-z])|[A-Z]?[a-z]+", name)]


def may_be_an_end(name: str) -> bool:
    """False for the usual names of a weight, a time, a note and the like."""
    return not any(other.fullmatch(normalise_name(name)) for other in (_NON_ID_NAMES, _WEIGHT_NAMES, TIME_NAMES))


def names_an_attribute(name: str) -> bool:
    """Whether the name is like `src_port`, `fromcurrency` or `Bank ID`, and unlike `from_bank_account`."""
    sides = "|".join(side for pair in _END_NAME_PAIRS for side in pair)
    words = [re.sub(f"^({sides})(?=.{{4}})", "", word) for word in words_in(name)]
    kept = [word for word in words if not re.fullmatch(f"{sides}|a|b|id|code|name|no|number", word)]
    return bool(kept and any(_ATTRIBUTES.fullmatch(word) for word in (kept[-1], words_in(name)[words.index(kept[-1])])))


def names_part_of_a_name(name: str) -> bool:
    """First and last names share values by chance."""
    return bool(re.fullmatch("(first|given|fore|middle|last|family|sur)name", normalise_name(name)))


@lru_cache(maxsize=4096)
def normalise_name(name: str) -> str:
    """Drop a name's case, punctuation, and Neo4j id space and type, so that `:START_ID(Actor)` becomes `startid`."""
    return re.sub(r"\(.*\)$|(?<=\w):(int|long|float|double|string|date|datetime)$|[\W_]", "", name.casefold())


def is_number(field: str) -> bool:
    return field.isascii() and field.isdigit()


def find(names: Sequence[str], name: str) -> list[int]:
    """Return the columns with exactly this name or, if there are none, those that match once normalised."""
    exact = [column for column, other in enumerate(names) if other == name]
    return exact or [
        column for column, other in enumerate(names) if normalise_name(other) == normalise_name(name) != ""
    ]


def source_and_target_columns(names: Sequence[str]) -> tuple[int, int] | None:
    """Return the two columns that are called source and target or similar, if there are such."""
    whole = [normalise_name(name) for name in names]
    stems = [re.sub("^node|(node)?(id|name)?$", "", name) for name in whole]
    for source, target in _END_NAME_PAIRS:
        for spelled in (whole, stems):
            if spelled.count(source) == spelled.count(target) == 1:
                return spelled.index(source), spelled.index(target)
    return None


def paired_name_columns(names: Sequence[str]) -> tuple[int, int] | None:
    """Return the only two columns whose names form a pair, if there are such."""
    pairs = name_pairs(names)
    return pairs[0] if len(pairs) == 1 else None


def name_pairs(names: Sequence[str]) -> list[tuple[int, int]]:
    """The columns whose names form pairs, like `id_1` and `id_2` or `from_x` and `to_x`.

    There are none if a numbering goes on to 3.
    """
    normalised = [normalise_name(name) for name in names]
    columns = {name: column for column, name in reversed(list(enumerate(normalised)))}
    pairs = {
        (column, columns[twin]) for column, name in enumerate(normalised) for twin in _twins(name) & columns.keys()
    }
    thirds = (normalised[first][:-1] + "3" for first, _ in pairs if normalised[first].endswith("1"))
    return [] if any(third in columns for third in thirds) else sorted(pairs)


@lru_cache(maxsize=256)
def ends_by_name(names: tuple[str, ...]) -> tuple[int, int] | None:
    """The two columns that are the ends beyond doubt, whatever they hold."""
    if usual := source_and_target_columns(names):
        return usual
    pairs = name_pairs(names)
    others = [name for column, name in enumerate(names) if may_be_an_end(name) and not names_an_attribute(name)]
    likely = [pair for pair in pairs if not names_an_attribute(names[pair[0]]) or (len(pairs) == 1 and len(others) < 2)]
    return likely[0] if len(likely) == 1 else None


def _twins(name: str) -> set[str]:
    pairs = [("1", "2"), ("a", "b"), *_END_NAME_PAIRS]
    by_start = {other + name[len(one) :] for one, other in pairs if name.startswith(one) and name != one}
    return by_start | {name[: -len(one)] + other for one, other in pairs if name.endswith(one) and name != one}
