"""Slow, obvious versions of the algorithms."""

from collections import Counter


def algorithm_1(edges, threshold):
    """The paper's Algorithm 1, on edges that are already in order and oriented."""
    degree, community = Counter(), {}
    for u, v in edges:
        community.setdefault(u, u)
        community.setdefault(v, v)
        if u == v:
            continue
        degree[u] += 1
        degree[v] += 1
        if degree[u] <= threshold and degree[v] <= threshold:
            if degree[u] <= degree[v]:
                community[u] = community[v]
            else:
                community[v] = community[u]
    return community
