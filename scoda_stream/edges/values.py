"""Parsing and checking the weights and times in records and files."""

import math
import re
from datetime import UTC, date, datetime
from decimal import Decimal
from functools import lru_cache

import numpy as np

from scoda_stream.edges.rejects import BadRecordError
from scoda_stream.errors import excerpt
from scoda_stream.native.dates import BY_SIZE, EPOCH_DAYS, EXCEL_DAYS, EXCEL_DAYS_TO_1970, PATTERN
from scoda_stream.native.jit import Array

# An epoch number below 1e11 is in seconds (up to the year 5138). From 1e11 it is in milliseconds, from 1e14 in
# microseconds, and from 1e17 in nanoseconds.
_UNIT_STARTS = np.array([1e11, 1e14, 1e17])
_PER_SECOND = np.array([1, 1e3, 1e6, 1e9])
_UNITS = {None: BY_SIZE, "s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9, "days": EPOCH_DAYS, "excel": EXCEL_DAYS}
NO_TIME = -1  # What Kafka gives for a record that has no timestamp, and what exports of such records hold.
_YEAR_FIRST = re.compile(r"^(\d{4})/(\d\d)/(\d\d)")


def float_or_nan(value: object) -> float:
    """Convert a number or a numeric string to a float. Anything else gives NaN."""
    if isinstance(value, bool) or not isinstance(value, int | float | Decimal | str):
        return math.nan
    try:
        return math.nan if isinstance(value, str) and "_" in value else float(value)
    except (ValueError, OverflowError):
        return math.nan


def parse_weight(value: object) -> float:
    weight = float_or_nan(value)
    if not 0 <= weight < math.inf:
        raise BadRecordError("weight", f"a weight must be a finite number, 0 or more, got {excerpt(value)}")
    return weight


def check_weights(weights: Array) -> None:
    """Raise the error of `parse_weight` for the first invalid weight in the array."""
    for weight in weights[~((weights >= 0) & (weights < math.inf))][:1].tolist():
        parse_weight(weight)


def time_unit(time_format: str | None) -> int:
    """The format as `native.dates` takes it."""
    return _UNITS.get(time_format, PATTERN)


def epoch_seconds(numbers: Array, time_format: str | None = None) -> Array:
    """Convert numbers to epoch seconds. With no format, each number's size shows its unit."""
    seconds: Array
    if (unit := time_unit(time_format)) == BY_SIZE:
        seconds = numbers / _PER_SECOND[_UNIT_STARTS.searchsorted(abs(numbers), side="right")]
    else:
        with np.errstate(over="ignore"):
            seconds = numbers / unit if unit > 0 else (numbers - EXCEL_DAYS_TO_1970 * (unit == EXCEL_DAYS)) * 86400.0
    return seconds


def parse_time(value: object, time_format: str | None = None) -> float:
    """Epoch seconds from a number, text or a date. With no zone, a time is UTC."""
    if float_or_nan(value) == NO_TIME:
        raise BadRecordError("time", f"the time is {NO_TIME}, which is Kafka's mark for a record that has none")
    if isinstance(value, date):
        value = value.isoformat()
    elif time_format and time_unit(time_format) == PATTERN:
        return _parse_with_pattern(value, time_format)
    number = float_or_nan(value)
    if math.isfinite(number) and math.isfinite(seconds := float(epoch_seconds(np.array(number), time_format))):
        return seconds
    try:
        text = _YEAR_FIRST.sub(r"\1-\2-\3", value).removesuffix(" UTC")  # type: ignore[call-overload]
        return _timestamp(datetime.fromisoformat(text))
    except (ValueError, TypeError):
        patterns = _patterns_that_fit(value[:40]) if isinstance(value, str) else []
        examples = " or ".join(map(repr, patterns)) or "'%d/%m/%Y %H:%M' or the like"
        raise BadRecordError(
            "time",
            f"a time must be an epoch number or ISO 8601 (2024-03-01T12:00:00Z), got {excerpt(value)}; describe its "
            f"form with --time-format {examples}",
            ["--time-format", *patterns] if len(patterns) == 1 else (),
        ) from None


@lru_cache(maxsize=256)
def _patterns_that_fit(text: str) -> list[str]:
    if not (found := re.fullmatch(r"(\d\d?)([-/.])(\d\d?)\2(\d{4}|\d\d)( \d\d?:\d\d(:\d\d)?)?", text)):
        return []
    rest = ("%Y" if len(found[4]) == 4 else "%y") + " %H:%M" * bool(found[5]) + ":%S" * bool(found[6])
    orders = [("%d", "%m")] * (int(found[3]) <= 12) + [("%m", "%d")] * (int(found[1]) <= 12)
    return [found[2].join([*order, rest]) for order in orders]


def _parse_with_pattern(value: object, pattern: str) -> float:
    whole = int(value) if isinstance(value, float) and value.is_integer() else value
    try:
        return _strptime(str(whole), pattern)
    except ValueError:
        problem = f"the time {excerpt(value)} does not fit --time-format {excerpt(pattern)}"
        raise BadRecordError("time", problem) from None


@lru_cache(maxsize=4096)
def _strptime(text: str, pattern: str) -> float:
    return _timestamp(datetime.strptime(text, pattern))


def _timestamp(moment: datetime) -> float:
    return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
