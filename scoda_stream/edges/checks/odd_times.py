"""Numbers that were read as epoch times, but are more likely dates in another form."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from scoda_stream.edges.checks.finding import Finding
from scoda_stream.native.jit import Array


class _Form(NamedTuple):
    time_format: str
    fits: Callable[[Array], Array]
    scale: int = 1  # By how much the number was divided, when it was taken for milliseconds.
    asks: bool = True
    meaning: str = "a date"


def _is_year(numbers: Array) -> Array:
    fits: Array = (numbers % 1 == 0) & (numbers >= 1600) & (numbers <= 2100)
    return fits


def _is_month(numbers: Array) -> Array:
    fits: Array = (numbers >= 190_000) & _is_year(numbers // 100) & np.isin(numbers % 100, range(1, 13))
    return fits


def _is_day(numbers: Array) -> Array:
    fits: Array = _is_month(numbers // 100) & np.isin(numbers % 100, range(1, 32))
    return fits


_LAST_DAY = 25_567  # The start of 2040.
# Numbers that count days from some start. As seconds they all fall within about seven hours.
_DAY_NUMBERS = _Form(
    "days", lambda numbers: (numbers % 1 == 0) & (numbers >= 0) & (numbers < _LAST_DAY), meaning="a day's number"
)
_FORMS = [
    _Form("%Y", _is_year),
    _Form("excel", lambda numbers: (numbers >= 29_221) & (numbers < 54_789)),  # From 1980 to 2049.
    # From 2000 to 2039, as Debezium writes dates. A few hours in seconds look the same, so this is only a warning.
    _Form("days", lambda numbers: (numbers % 1 == 0) & (numbers >= 10_957) & (numbers < _LAST_DAY), asks=False),
    _Form("%Y%m", _is_month),
    _Form("%Y%m%d", _is_day),
    _Form("%Y%m%d%H%M", lambda numbers: _is_day(numbers // 10**4) & (numbers % 10**4 < 2400), 1000),
    _Form("%Y%m%d%H%M%S", lambda numbers: _is_day(numbers // 10**6) & (numbers % 10**6 < 240_000), 1000),
]


class OddTimes:
    """Keeps the forms that every time so far fits."""

    def __init__(self, duration: float = 0) -> None:
        """`duration` is the longer of the half-life and --forget-after, or 0."""
        # Read as seconds, day numbers would then never be old enough for it to have an effect.
        self._forms = [_FORMS[0], _DAY_NUMBERS, *_FORMS[1:]] if duration > _LAST_DAY else _FORMS
        self._first = np.empty(0)

    @property
    def in_doubt(self) -> bool:
        """Whether to ask, if the input ends here."""
        return any(finding.asks for finding in self.findings())

    def observe(self, times: Array) -> None:
        if self._forms and len(times := times[~np.isnan(times)]):
            self._first = self._first if len(self._first) else times[:1].copy()
            self._forms = [form for form in self._forms if form.fits(_as_written(times, form)).all()]

    def findings(self) -> Iterator[Finding]:
        if self._forms and len(self._first):
            form = self._forms[0]
            problem = f"the time '{_as_written(self._first, form)[0]:.14g}' could be {form.meaning} or an epoch number"
            way_out = f"Pass --time-format {form.time_format} for {form.meaning}, or --time-format s for seconds"
            flags = ["--time-format", form.time_format] * form.asks
            yield Finding("times", f"{problem}, as could all the others", way_out, flags, form.asks)


def _as_written(times: Array, form: _Form) -> Array:
    return times if form.scale == 1 else np.rint(times * form.scale)
