"""A uniform shuffle with random orientation, of more edges than fit in memory.

Each edge draws a key, and the edges are sorted by it: in memory if they fit, and otherwise by dealing them
into temporary files by key range and sorting each file the same way.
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

_FILES = 64
_BATCH = 1 << 16


def shuffled(batches: Iterable[EdgeBatch], seed: int, memory: int = 96 << 20) -> Iterator[EdgeBatch]:
    """The same edges in random order, heavier ones sooner. Holds about three times `memory` bytes at most."""
    # One generator for each purpose, so that the result does not depend on how the input is cut.
    order, orientation = np.random.default_rng(seed).spawn(2)
    return _sorted((_with_draws(batch, order, orientation) for batch in batches), memory)


def _with_draws(batch: EdgeBatch, order: np.random.Generator, orientation: np.random.Generator) -> EdgeBatch:
    if batch.columns.get("deletes", np.False_).any():
        raise ScodaError("The input deletes edges, so its order matters. Pass --no-shuffle.")
    ends = batch.ends.compact()
    pairs, flip = ends.keys.reshape(-1, 2), orientation.random(len(batch)) < 0.5
    keys = np.where(flip[:, None], pairs[:, ::-1], pairs).ravel()
    draws = np.log(order.standard_exponential(len(batch))) - np.log(batch.column("weights").clip(min=5e-324))
    return EdgeBatch(Ids(keys, ends.text), {**batch.columns, "key": draws})


def _sorted(batches: Iterator[EdgeBatch], memory: int) -> Iterator[EdgeBatch]:
    runs = _runs(batches, memory)
    run, more = next(runs)
    if not more:
        order = run.columns.pop("key", np.empty(0)).argsort()
        for start in range(0, len(order), _BATCH):
            yield run[order[start : start + _BATCH]]
        return
    bounds = np.quantile(run.columns["key"], np.arange(1, _FILES) / _FILES)
    with ExitStack() as stack:
        files = [stack.enter_context(tempfile.TemporaryFile()) for _ in range(_FILES)]
        runs = itertools.chain([(run, more)], runs)
        for run, _ in runs:
            _deal(run, bounds.searchsorted(run.columns["key"]).astype(np.uint8), files)
        del run, runs
        for file in files:
            yield from _sorted(_read_back(file), memory)


def _runs(batches: Iterator[EdgeBatch], memory: int) -> Iterator[tuple[EdgeBatch, bool]]:
    """Batches joined up to `memory`, each with whether another follows."""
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


def _deal(run: EdgeBatch, choices: np.ndarray, files: Sequence[IO[bytes]]) -> None:
    groups = np.split(choices.argsort(kind="stable"), np.bincount(choices, minlength=_FILES).cumsum()[:-1])
    for file, rows in zip(files, groups, strict=True):
        part = run[rows]
        pickle.dump(EdgeBatch(part.ends.compact(), part.columns), file)


def _read_back(file: IO[bytes]) -> Iterator[EdgeBatch]:
    with file:
        size = file.tell()
        file.seek(0)
        while file.tell() < size:
            yield pickle.load(file)  # Our own unnamed file, which nobody else can open.
