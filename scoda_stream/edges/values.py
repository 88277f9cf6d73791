"""Weights and times, as records and files spell them."""

import math
from datetime import UTC, date, datetime
from decimal import Decimal

import numpy as np

from scoda_stream.edges.rejects import BadRecordError
from scoda_stream.errors import excerpt
from scoda_stream.native.jit import Array

# Below 1e11 a number is seconds (up to the year 5138); each unit takes over at a thousand times the last.
_UNIT_STARTS = np.array([1e11, 1e14, 1e17])
_PER_SECOND = np.array([1, 1e3, 1e6, 1e9])


def number(value: object) -> float:
    """A number, or a string that spells one; NaN for anything else."""
    if isinstance(value, bool) or not isinstance(value, int | float | Decimal | str):
        return math.nan
    try:
        return math.nan if isinstance(value, str) and "_" in value else float(value)
    except (ValueError, OverflowError):
        return math.nan


def weight_of(value: object) -> float:
    weight = number(value)
    if not 0 <= weight < math.inf:
        raise BadRecordError("weight", f"a weight must be a finite number, 0 or more, got {excerpt(value)}")
    return weight


def check_weights(weights: Array) -> None:
    """`weight_of`, for a column."""
    for weight in weights[~((weights >= 0) & (weights < math.inf))][:1].tolist():
        weight_of(weight)


def epoch_seconds(numbers: Array) -> Array:
    """Epoch seconds, milliseconds, microseconds or nanoseconds, told apart by their size."""
    seconds: Array = numbers / _PER_SECOND[_UNIT_STARTS.searchsorted(abs(numbers), side="right")]
    return seconds


def time_of(value: object) -> float:
    """Epoch seconds from an epoch number, ISO 8601 text or a date. With no zone, a time is UTC."""
    if math.isfinite(epoch := number(value)):
        return float(epoch_seconds(np.array(epoch)))
    try:
        moment = datetime.fromisoformat(value.isoformat() if isinstance(value, date) else value)  # type: ignore[arg-type]
    except (ValueError, TypeError):
        raise BadRecordError(
            "time", f"a time must be an epoch number or ISO 8601 (2024-03-01T12:00:00Z), got {excerpt(value)}"
        ) from None
    return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
