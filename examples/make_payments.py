"""Writes payments.csv: one made-up day of payments, the same on every run.

    python examples/make_payments.py > examples/payments.csv

Ordinary accounts mostly pay others in their own broad group. The accounts of a ring mostly pay each other, and each
also pays two ordinary accounts of the group that the ring hides in.
"""

import itertools
import random
from datetime import UTC, datetime, timedelta

SEED = 0
GROUP_SIZES = [240, 200, 160, 120]
RING_SIZES = [6, 7, 8, 9, 10, 12]
PAYMENTS_PER_ACCOUNT = 5
SHARE_OUTSIDE_GROUP = 0.05
SHARE_OF_RING_PAIRS = 0.7
COVER_PAYMENTS_PER_ACCOUNT = 2
MIDNIGHT = datetime(2025, 3, 3, tzinfo=UTC)


def planted():
    """The groups and the rings, each a list of accounts. An account's number gives neither away."""
    sizes = GROUP_SIZES + RING_SIZES
    accounts = [f"acct-{number:04}" for number in range(1, sum(sizes) + 1)]
    random.Random(SEED).shuffle(accounts)
    unused = iter(accounts)
    parts = [list(itertools.islice(unused, size)) for size in sizes]
    return parts[: len(GROUP_SIZES)], parts[len(GROUP_SIZES) :]


def ordinary_payments(groups, draw):
    everyone = list(itertools.chain(*groups))
    for group in groups:
        for payer in group * PAYMENTS_PER_ACCOUNT:
            payee = draw.choice(everyone if draw.random() < SHARE_OUTSIDE_GROUP else group)
            if payee != payer:
                yield payer, payee, draw.uniform(3, 200)


def ring_payments(ring, group, draw):
    for i, j in itertools.permutations(range(len(ring)), 2):
        next_in_ring = j == (i + 1) % len(ring)
        if next_in_ring or (i < j and draw.random() < SHARE_OF_RING_PAIRS):
            yield ring[i], ring[j], draw.uniform(400, 990)
    for payer in ring * COVER_PAYMENTS_PER_ACCOUNT:
        yield payer, draw.choice(group), draw.uniform(3, 200)


def main():
    draw = random.Random(SEED)
    groups, rings = planted()
    payments = list(ordinary_payments(groups, draw))
    for ring, group in zip(rings, itertools.cycle(groups)):
        payments += ring_payments(ring, group, draw)

    print("payer,payee,amount,time")
    for second, (payer, payee, amount) in sorted((draw.randrange(24 * 3600), payment) for payment in payments):
        print(f"{payer},{payee},{amount:.2f},{MIDNIGHT + timedelta(seconds=second):%Y-%m-%dT%H:%M:%SZ}")


if __name__ == "__main__":
    main()
