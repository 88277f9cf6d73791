"""Putting edges in time order and cutting them into periods, with few of them in memory."""

import itertools
import logging
import math
import tempfile
import time
from collections.abc import Iterable, Iterator
from typing import IO, NamedTuple

import numpy as np

from scoda_stream.edges.batch import EdgeBatch
from scoda_stream.edges.ids import Ids
from scoda_stream.errors import ScodaError
from scoda_stream.graph.time_warnings import as_date
from scoda_stream.native.jit import Array

log = logging.getLogger(__name__)
_MERGED_EDGES = 1 << 20  # About how many are sorted at once.
_SAMPLE_STEP = 256
_ORDER = "order"  # A column: the time by which an edge is placed, though it may have none of its own.
_STRAY_SHARE, _STRAY_GAP = 1000, 4  # At most one edge in so many is a stray, after a gap so many times any other.
_DAY = 86_400


class _Place(NamedTuple):
    """Where an array lies in the temporary file."""

    start: int
    stop: int
    kind: np.dtype[np.generic]


def in_periods(batches: Iterable[EdgeBatch], every: float, slack: float) -> Iterator[tuple[float, EdgeBatch]]:
    """Edges in time order, each batch with the end of its period, which is a multiple of `every`.

    Equal times keep their order. `slack` is the longest step in time that does the graph no harm.
    """
    runs = _spooled(batches)
    last = _last_credible_time(runs, slack)
    _sort_each(runs, last)
    for batch in _merged(runs):
        periods = np.floor(batch.columns.pop(_ORDER) / every)
        cuts = [0, *(np.flatnonzero(periods[1:] != periods[:-1]) + 1).tolist(), len(batch)]
        for start, stop in itertools.pairwise(cuts):
            yield (float(periods[start]) + 1) * every, batch[start:stop]


def _spooled(batches: Iterable[EdgeBatch]) -> list[EdgeBatch]:
    """The batches, mapped from a temporary file. Only at its end is an input known to be in order."""
    with tempfile.TemporaryFile(buffering=0) as file:
        places = [_write(file, batch) for batch in batches if len(batch)]
        if not places:
            return []
        mapped = np.asarray(np.memmap(file, mode="r+"))
    arrays = [{name: mapped[at.start : at.stop].view(at.kind) for name, at in each.items()} for each in places]
    return [EdgeBatch(Ids(columns.pop("keys"), columns.pop("text")), columns) for columns in arrays]


def _write(file: IO[bytes], batch: EdgeBatch) -> dict[str, _Place]:
    ids, times, places = batch.ends.compact(), batch.column("times"), {}
    order = np.where(batch.column("deletes") & (times == 0), np.nan, times)  # As formats that have no null write it.
    for name, array in {"keys": ids.keys, "text": ids.text, **batch.columns, "times": times, _ORDER: order}.items():
        places[name] = _Place(file.tell(), file.tell() + array.nbytes, array.dtype)
        rest = memoryview(array.tobytes() + bytes(8 - array.nbytes % 8))  # Kernels read ids a word at a time.
        try:
            while rest:
                rest = rest[file.write(rest) :]
        except OSError as error:
            raise ScodaError(
                f"A replay sorts the edges in {tempfile.gettempdir()}, and cannot write there: {error.strerror}. "
                "Set TMPDIR to a folder with more room."
            ) from None
    return places


def _last_credible_time(runs: list[EdgeBatch], slack: float) -> float:
    """Edges dated from this time on are strays: a few that lie far beyond all the others, or in the future.

    A job refuses such a time because the records after it disagree. Once sorted, none would come after it, and it would
    be believed, and age the whole graph away.
    """
    tick = min(slack / 4, _DAY)
    counted = [np.unique(np.floor(times / tick), return_counts=True) for times in _known_times(runs)]
    if not counted:
        return math.inf
    ticks, places = np.unique(np.concatenate([ticks for ticks, _ in counted]), return_inverse=True)
    up_to = np.bincount(places, np.concatenate([counts for _, counts in counted])).cumsum()
    total, gaps = int(up_to[-1]), (np.diff(ticks) - 1) * tick
    few, before, after = min(total // 4, max(2, total // _STRAY_SHARE)), up_to[:-1], total - up_to[:-1]
    is_future = (ticks[1:] * tick > time.time() + _DAY) & (after < before)
    is_wide = gaps > _STRAY_GAP * gaps[(before > few) & (after > few) & ~is_future].max(initial=0)
    is_last = is_wide & (is_future | ((after <= few) & (gaps > slack - 2 * tick)))
    return float(ticks[:-1][is_last].min(initial=math.inf) + 1.5) * tick  # Within the gap, however times are rounded.


def _known_times(runs: list[EdgeBatch]) -> Iterator[Array]:
    return (times for run in runs if len(times := (order := run.columns[_ORDER])[~np.isnan(order)]))


def _sort_each(runs: list[EdgeBatch], last: float) -> None:
    """In place. A stray, or an edge with no time, stays behind the edge that came before it."""
    previous = next((float(times[times < last][0]) for times in _known_times(runs) if times.min() < last), None)
    if previous is None and runs:
        raise ScodaError("A replay needs the edges' times, and none has one. Name their column with --time.")
    strays, example = 0, last
    for run in runs:
        order = run.columns[_ORDER]
        is_stray = order >= last
        strays, example = strays + int(is_stray.sum()), float(order[is_stray].max(initial=example))
        sources = np.maximum.accumulate(np.where(order < last, np.arange(len(order)), -1))
        order[:] = np.where(sources < 0, previous or 0.0, order[sources])
        run.columns["times"][is_stray], previous = order[is_stray], float(order[-1])
        if (order[1:] < order[:-1]).any():
            ordered = run[order.argsort(kind="stable")]
            run.ends.keys[:] = ordered.ends.keys
            for name, column in ordered.columns.items():
                run.columns[name][:] = column
    if strays:
        log.warning(
            "%s dated far beyond all the others, up to %s, and taken as happening with the row before.",
            *("1 edge was" if strays == 1 else f"{strays:,} edges were", as_date(example)),
        )


def _merged(runs: list[EdgeBatch]) -> Iterator[EdgeBatch]:
    if not runs:
        return
    sample = np.sort(np.concatenate([run.columns[_ORDER][::_SAMPLE_STEP] for run in runs]))
    cuts = np.concatenate([[-math.inf], np.unique(sample[:: max(1, _MERGED_EDGES // _SAMPLE_STEP)]), [math.inf]])
    rows = [run.columns[_ORDER].searchsorted(cuts) for run in runs]
    for part in range(len(cuts) - 1):
        pieces = [run[at[part] : at[part + 1]] for run, at in zip(runs, rows, strict=True) if at[part] < at[part + 1]]
        if pieces:
            batch = EdgeBatch.concatenate(pieces)
            yield batch[batch.columns[_ORDER].argsort(kind="stable")]
