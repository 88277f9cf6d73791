"""Finding the fields of a parsed record by their dotted paths."""

from typing import Any

from scoda_stream.edges.columns.names import find, is_number
from scoda_stream.edges.fields import KEY, is_key_path
from scoda_stream.edges.one_row import ABSENT
from scoda_stream.errors import excerpt, excerpts

Steps = tuple[str, ...]  # The members to enter, by their own names. An item of an array is named by its number from 1.


def look_up(document: Any, path: str, loose: bool = True) -> Any:
    """Return the value at a dotted path, or else under a name that contains the dots, or else `ABSENT`.

    With `loose`, a name may differ in case and punctuation, as a column's may. A name inside an array of objects gives
    the list of its values.
    """
    return _find(document, path, loose)[0]


def steps_to(document: Any, path: str) -> Steps | None:
    """How `look_up` reaches its value. None if there is no value, or if it is gathered from several objects."""
    return _find(document, path, loose=True)[1]


def value_at(document: Any, key: Any, path: str, loose: bool = True) -> Any:
    """Return the value at `path`, from the record's key if the path starts with `@key`."""
    if not is_key_path(path):
        return look_up(document, path, loose)
    return key if path == KEY else look_up(key, path.removeprefix(f"{KEY}."), loose)


def leaves(document: dict[str, Any]) -> dict[str, Any]:
    """Each value that is not an object, by its path."""
    found: dict[str, Any] = {}
    for name, value in document.items():
        is_object = value and isinstance(value, dict)
        found |= {f"{name}.{path}": leaf for path, leaf in leaves(value).items()} if is_object else {str(name): value}
    return found


def describe_record(document: Any, key: Any) -> str:
    """Describe the record's fields or values for an error message."""
    if not isinstance(document, dict):
        return f"the values {excerpt(document)}" + ("" if key is ABSENT else f" and the key {excerpt(key)}")
    paths = list(leaves(document if key is ABSENT else {KEY: key, **document}))
    return "the fields " + (excerpts(paths, ", ...") or "(none)")


def _find(document: Any, path: str, loose: bool) -> tuple[Any, Steps | None]:
    for inexact in (False, True)[: 1 + loose]:
        for steps in (path.split("."), [path])[: 1 + ("." in path)]:
            if (found := _follow(document, steps, inexact))[0] is not ABSENT:
                return found
    return ABSENT, None


def _follow(value: Any, steps: list[str], inexact: bool) -> tuple[Any, Steps | None]:
    taken: Steps = ()
    for place, step in enumerate(steps):
        if isinstance(value, dict):
            names = [step] if step in value else _similar_names(value, step) if inexact else []
            if len(names) != 1:
                return ABSENT, None
            value, taken = value[names[0]], (*taken, names[0])
        elif not isinstance(value, list):
            return ABSENT, None
        elif is_number(step):
            if len(step) > 9 or not 0 < int(step) <= len(value):
                return ABSENT, None
            value, taken = value[int(step) - 1], (*taken, str(int(step)))
        else:
            gathered = [
                _follow(item, steps[place:], inexact)[0] if isinstance(item, dict) else ABSENT for item in value
            ]
            return ABSENT if not place or any(item is ABSENT for item in gathered) else gathered, None
    return value, taken


def _similar_names(members: dict[str, Any], name: str) -> list[str]:
    names = list(map(str, members))
    return [names[place] for place in find(names, name)]
