"""Parsing and checking the weights and times in records and files."""

import math
from datetime import UTC, date, datetime
from decimal import Decimal

import numpy as np

from scoda_stream.edges.rejects import BadRecordError
from scoda_stream.errors import excerpt
from scoda_stream.native.jit import Array

# An epoch number below 1e11 is in seconds (up to the year 5138). From 1e11 it is in milliseconds, from 1e14 in
# microseconds, and from 1e17 in nanoseconds.
_UNIT_STARTS = np.array([1e11, 1e14, 1e17])
_PER_SECOND = np.array([1, 1e3, 1e6, 1e9])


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


def epoch_seconds(numbers: Array) -> Array:
    """Convert epoch numbers to seconds. Each number's size shows its unit, from seconds to nanoseconds."""
    seconds: Array = numbers / _PER_SECOND[_UNIT_STARTS.searchsorted(abs(numbers), side="right")]
    return seconds


def parse_time(value: object) -> float:
    """Epoch seconds from an epoch number, ISO 8601 text or a date. With no zone, a time is UTC."""
    if math.isfinite(epoch := float_or_nan(value)):
        return float(epoch_seconds(np.array(epoch)))
    try:
        moment = datetime.fromisoformat(value.isoformat() if isinstance(value, date) else value)  # type: ignore[arg-type]
    except (ValueError, TypeError):
        raise BadRecordError(
            "time", f"a time must be an epoch number or ISO 8601 (2024-03-01T12:00:00Z), got {excerpt(value)}"
        ) from None
    return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
