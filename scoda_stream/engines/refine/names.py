"""Stable names for refined communities."""

import numpy as np

from scoda_stream.engines.contract import NO_LABEL
from scoda_stream.native.jit import Array, allocating_kernel


def stable_names(groups: Array, previous: Array) -> Array:
    """A label for each node, such that a community keeps the label that most of it had.

    Old and new communities are matched by falling overlap. So on a split the larger part keeps the label, and
    on a merge the larger's survives. Others are named after a member whose id is not in use as a name.
    An index whose group is `NO_LABEL` is no node: it gets no label, and gives no new name.
    """
    pairs = _sorted_pairs(groups, previous)
    count, overlaps = _count_runs(pairs)
    return _name(groups, previous, pairs[:count][np.argsort(-overlaps[:count], kind="stable")])


def _sorted_pairs(groups: Array, previous: Array) -> Array:
    known = (previous != NO_LABEL) & (groups != NO_LABEL)
    pairs = groups[known].astype(np.int64)
    pairs *= len(groups)
    pairs += previous[known]
    pairs.sort()
    return np.asarray(pairs)


@allocating_kernel
def _count_runs(pairs: Array) -> tuple[int, Array]:
    """Move the distinct values to the front, in place to spare memory. Returns how many, and how often each came."""
    count, lengths = 0, np.zeros(len(pairs), np.int32)
    for pair in pairs:
        if not count or pair != pairs[count - 1]:
            pairs[count], count = pair, count + 1
        lengths[count - 1] += 1
    return count, lengths


@allocating_kernel
def _name(groups: Array, previous: Array, pairs: Array) -> Array:
    size = len(groups)
    names = np.full(size + 1, NO_LABEL, np.int32)  # The last one is for the group NO_LABEL.
    used, retired = np.zeros(size, np.bool_), np.zeros(size, np.bool_)
    for pair in pairs:
        group, name = pair // size, pair % size
        retired[name] = True
        if names[group] == NO_LABEL and not used[name]:
            names[group], used[name] = name, True
    for u in range(size):
        used[u] |= groups[u] == NO_LABEL
    for reuse in (False, True):  # A name that has just gone would suggest that its community had not.
        for u in range(size):
            if names[groups[u]] == NO_LABEL and not used[u] and (reuse or not retired[u]):
                names[groups[u]], used[u] = u, True
    spare = 0
    for group in groups:  # Every member's id names some other community.
        while group != NO_LABEL and names[group] == NO_LABEL:
            if not used[spare]:
                names[group], used[spare] = spare, True
            spare += 1
    labels = np.empty(size, np.int32)
    for u in range(size):
        labels[u] = names[groups[u]]
    return labels
