"""Slow, obvious versions of the algorithms."""

import math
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


def description_length(edges, labels):
    """In nats. `edges` gives how much each pair counts."""

    def log_factorial(count):
        return math.lgamma(count + 1)

    cost, outsides = 0, []
    for community, size in Counter(labels.values()).items():
        ends = [((labels[u] == community) + (labels[v] == community), count) for (u, v), count in edges.items()]
        inside, outside = (sum(count for held, count in ends if held == wanted) for wanted in (2, 1))
        volume = 2 * inside + outside
        cost += log_factorial(volume) - log_factorial(outside) - inside * math.log(2) - log_factorial(inside)
        cost += math.log(1 + min(volume / 2, size * (size - 1) / 2)) - log_factorial(size)
        outsides.append(outside)
    nodes, communities, out = len(labels), len(outsides), sum(outsides)
    cost += log_factorial(nodes) - log_factorial(communities) + math.log(math.comb(nodes - 1, communities - 1))
    cost += log_factorial(out) - out / 2 * math.log(2) - log_factorial(out / 2)
    return cost + (out / 2 * math.log(max(1 - sum(each**2 for each in outsides) / out**2, 0.5)) if out else 0)


def edge_counts(weights):
    """Each pair's weight over the smaller of the mean weights at its ends, up to 1."""
    at_node = {}
    for pair, weight in weights.items():
        for node in pair:
            at_node.setdefault(node, []).append(weight)
    means = {node: sum(each) / len(each) for node, each in at_node.items()}
    return {(u, v): min(1, weight / min(means[u], means[v])) for (u, v), weight in weights.items()}


def evidence(edges, members):
    """In bits for each member."""
    nodes = {node for pair in edges for node in pair}
    as_one, as_two = (
        description_length(edges, {node: split and node in members for node in nodes}) for split in (0, 1)
    )
    return (as_one - as_two) / math.log(2) / len(members)
