"""A kernel gives the same results interpreted as compiled, or else is not interpreted."""

import itertools
import math
from pathlib import Path

import numpy as np
import pytest
from both_ways import comparing

from scoda_stream.cli.main import scoda
from scoda_stream.native.interpreted.numbers import NotInterpretableError
from scoda_stream.native.interpreted.program import interpret
from scoda_stream.native.intrinsics import (
    fill_row,
    fold,
    items_below,
    items_equal,
    load_word,
    match16,
    match64,
    shift_in,
    store_word,
    trailing_zeros,
)
from scoda_stream.native.jit import i64, kernel, u64

PAYMENTS = Path(__file__).parents[2] / "examples" / "payments.csv"


@pytest.mark.parametrize(
    "flags",
    [
        "--engine classic",
        "--refine auto --profiles {folder}/profiles.jsonl",
        "--refine auto --weight amount --time time --half-life 7d --profiles {folder}/profiles.jsonl",
        "--refine fine --overlap",
        "--refine auto --time time --every 1d --forget-after 2d --events {folder}/events.jsonl",
    ],
)
def test_every_call_of_a_detect_gives_the_same_both_ways(tmp_path, flags):
    (tmp_path / "edges.csv").write_text("".join(PAYMENTS.read_text().splitlines(keepends=True)[:400]))
    words = ["detect", str(tmp_path / "edges.csv"), *flags.format(folder=tmp_path).split()]

    with comparing() as found:
        scoda(words, standalone_mode=False)

    assert not found.differed
    assert len(found.agreed) > 5


@kernel
def integer_arithmetic(a, b):
    x, y = a[0], b[0]
    return x + y, x - y, x * y, x & y, x | y, x ^ y, x << 9, x >> 3, x < y, x == y, u64(x), i64(y), min(x, y)


@kernel
def negation(a):
    return ~a[0], -a[0], ~(a[0] > 0)


@kernel
def division(a, b):
    return a[0] // b[0], a[0] % b[0], a[0] / b[0]


def extremes(kind):
    limits = np.iinfo(kind)
    return [np.array([value], kind) for value in {limits.min + 1, limits.min // 3, 0, 7, limits.max // 3, limits.max}]


@pytest.mark.parametrize("kinds", [("i8", "i4"), ("u8", "u8"), ("u8", "i8"), ("i4", "u1"), ("u1", "u4")], ids="-".join)
def test_integers_wrap_and_mix_as_in_machine_code(kinds):
    with comparing() as found:
        for a, b in itertools.product(*map(extremes, kinds)):
            integer_arithmetic(a, b)
            division(a, b)
            negation(a)

    assert not found.differed
    assert min(found.agreed["integer_arithmetic"], found.agreed["division"]) >= 6


@kernel
def float_arithmetic(singles, x):
    singles[0] += singles[1] * x
    singles[1] /= singles[2]
    bits = np.float32(x).view(np.int32)
    return x**2, math.lgamma(x), math.log(x), math.expm1(-x), singles[0] * 3, max(singles[1], x), np.floor(-x), bits


@kernel
def widened(singles, is_wide):
    value = 0.1 if is_wide else singles[0]
    return value * singles[1] + 0.5


def test_floats_round_as_in_machine_code():
    draw = np.random.default_rng(0)
    with comparing() as found:
        for x in draw.exponential(30, 200).tolist():
            float_arithmetic(draw.random(3, np.float32), x)
            widened(draw.random(2, np.float32), x > 30)

    assert not found.differed
    assert found.agreed["float_arithmetic"] == 200


@kernel
def instructions(text, rows, width, a, b):
    word = fold(load_word(text, a), load_word(text, b))
    store_word(text, b, word)
    fill_row(rows, width, 0, i64(word))
    shift_in(rows, width, 1, a, b, i64(word))
    matches = match16(text, a, 3, b & 3), match64(text, a, text[b]), match16(rows[1], 0, 1, 1)
    return matches, trailing_zeros(word << u64(a)), items_equal(rows, width, 1, a), items_below(rows, width, 1, b)


def test_instructions_do_what_their_machine_code_does():
    draw = np.random.default_rng(0)
    with comparing() as found:
        for a, b in itertools.product(range(16), repeat=2):
            instructions(draw.integers(0, 256, 80, np.uint8), draw.integers(-9, 9, (2, 16), np.int32), (0,) * 16, a, b)

    assert found.agreed["instructions"] == 256


def count_up(counts, rounds, divisor):
    for step in range(rounds):
        counts[step % len(counts)] += 1
    return 1 / divisor


@pytest.mark.parametrize(("rounds", "divisor"), [(10**12, 1), (10, 0)], ids=["out of time", "no exact form"])
def test_a_call_that_is_given_up_leaves_no_trace(rounds, divisor):
    counts = np.arange(7)

    with pytest.raises(NotInterpretableError):
        interpret(count_up, (counts, rounds, divisor), seconds=0.01)

    assert counts.tolist() == list(range(7))
