"""The keyword arguments that say how a Python caller's edges are read."""

from collections.abc import Iterable, Mapping
from typing import Any, Literal, TypedDict

from scoda_stream.edges.fields import Fields, parse_condition
from scoda_stream.edges.skipping import BadRows
from scoda_stream.errors import ScodaError, excerpt


class Rules(TypedDict, total=False):
    """How edges are read: the flags of the same names. docs/edges.md describes them."""

    source_prefix: str
    target_prefix: str
    missing: str | Iterable[str | int]
    split: str
    time_format: str | None
    delete_when: str | Iterable[str] | Mapping[str, Any]
    on_bad_record: Literal["fail", "skip"]
    ignore_case: bool


def asks_to_ignore_case(rules: Rules, default: bool = False) -> bool:
    if not isinstance(wanted := rules.get("ignore_case", default), bool):
        raise ScodaError(f"ignore_case takes True or False, got {excerpt(wanted)}.")
    return wanted


def parse_rules(
    rules: Rules, source: Any, target: Any, weight: Any, time: Any, ignore_case: bool
) -> tuple[Fields, BadRows]:
    if unknown := rules.keys() - Rules.__annotations__.keys():
        raise TypeError(f"got an unexpected keyword argument {min(unknown)!r}")
    if (on_bad_record := rules.get("on_bad_record", "fail")) not in ("fail", "skip"):
        raise ScodaError(f'on_bad_record takes "fail" or "skip", got {excerpt(on_bad_record)}.')
    missing, when = rules.get("missing") or (), rules.get("delete_when") or ()
    if isinstance(when, Mapping):
        when = [f"{path}={'' if word is None else word}" for path, word in when.items()]
    fields = Fields(
        None if source is None else str(source),
        None if target is None else str(target),
        None if weight is None else "weight",
        None if time is None else "time",
        rules.get("source_prefix") or "",
        rules.get("target_prefix") or "",
        tuple(filter(None, missing.split(",") if isinstance(missing, str) else map(str, missing))),
        rules.get("split") or "",
        rules.get("time_format"),
        tuple(map(parse_condition, [when] if isinstance(when, str) else when)),
        ignore_case=asks_to_ignore_case(rules, ignore_case),
    )
    return fields, BadRows(skip=on_bad_record == "skip")
