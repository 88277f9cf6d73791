"""Shuffles edges and randomly swaps their ends, even if they do not fit in memory.

Each edge gets a random sort key. If the edges fit in memory they are sorted there. Otherwise they are split into
temporary files by key range, and each file is sorted in the same way.
"""

import itertools
import pickle
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack
from typing import IO

import numpy as np

from scoda_stream.edges.batch import EdgeBatch
from scoda_stream.edges.ids import Ids
from scoda_stream.errors import ScodaError

_SPILL_FILES = 64
_BATCH_EDGES = 1 << 16


def shuffled(batches: Iterable[EdgeBatch], seed: int, memory: int = 96 << 20) -> Iterator[EdgeBatch]:
    """Yield the edges in random order, heavier ones tending to come first.

    Uses at most about three times `memory` bytes.
    """
    # Separate generators keep the result independent of how the input is split into batches.
    order, orientation = np.random.default_rng(seed).spawn(2)
    return _sorted_by_key((_with_sort_keys(batch, order, orientation) for batch in batches), memory)


def _with_sort_keys(batch: EdgeBatch, order: np.random.Generator, orientation: np.random.Generator) -> EdgeBatch:
    """Swap each edge's ends at random, and add a random sort key that tends to be lower for a heavier edge."""
    if batch.columns.get("deletes", np.False_).any():
        raise ScodaError("The input deletes edges, so its order matters. Pass --no-shuffle.")
    ends = batch.ends.compact()
    pairs, flip = ends.keys.reshape(-1, 2), orientation.random(len(batch)) < 0.5
    keys = np.where(flip[:, None], pairs[:, ::-1], pairs).ravel()
    sort_keys = np.log(order.standard_exponential(len(batch))) - np.log(batch.column("weights").clip(min=5e-324))
    return EdgeBatch(Ids(keys, ends.text), {**batch.columns, "key": sort_keys})


def _sorted_by_key(batches: Iterator[EdgeBatch], memory: int) -> Iterator[EdgeBatch]:
    """Yield the edges in the order of their sort keys, spilling to temporary files if they exceed `memory`."""
    runs = _runs(batches, memory)
    run, more = next(runs)
    if not more:
        order = run.columns.pop("key", np.empty(0)).argsort()
        for start in range(0, len(order), _BATCH_EDGES):
            yield run[order[start : start + _BATCH_EDGES]]
        return
    bounds = np.quantile(run.columns["key"], np.arange(1, _SPILL_FILES) / _SPILL_FILES)
    with ExitStack() as stack:
        # Since Python 3.14, the default buffers of this many files would take several megabytes.
        files = [stack.enter_context(tempfile.TemporaryFile(buffering=8192)) for _ in range(_SPILL_FILES)]
        runs = itertools.chain([(run, more)], runs)
        for run, _ in runs:
            _spill(run, bounds.searchsorted(run.columns["key"]).astype(np.uint8), files)
        del run, runs
        for file in files:
            yield from _sorted_by_key(_read_back(file), memory)


def _runs(batches: Iterator[EdgeBatch], memory: int) -> Iterator[tuple[EdgeBatch, bool]]:
    """Join batches into runs of about `memory` bytes. Yields each run and whether another follows."""
    held: list[EdgeBatch] = []
    size = 0
    for batch in filter(len, batches):
        if size > memory:
            run, held, size = EdgeBatch.concatenate(held), [], 0
            yield run, True
        held.append(batch)
        size += batch.nbytes
    run, held = EdgeBatch.concatenate(held), []
    yield run, False


def _spill(run: EdgeBatch, file_numbers: np.ndarray, files: Sequence[IO[bytes]]) -> None:
    """Append each edge to the file whose number `file_numbers` gives."""
    groups = np.split(
        file_numbers.argsort(kind="stable"), np.bincount(file_numbers, minlength=_SPILL_FILES).cumsum()[:-1]
    )
    for file, rows in zip(files, groups, strict=True):
        part = run[rows]
        pickle.dump(EdgeBatch(part.ends.compact(), part.columns), file)


def _read_back(file: IO[bytes]) -> Iterator[EdgeBatch]:
    with file:
        size = file.tell()
        file.seek(0)
        while file.tell() < size:
            yield pickle.load(file)  # Unpickling is safe, because nobody else can open this unnamed file.
