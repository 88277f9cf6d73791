"""Algorithm 1 on a dict, with D = 2."""

nodes = {}


def apply(u, v):
    a = nodes.get(u) or nodes.setdefault(u, [0, u])
    b = nodes.get(v) or nodes.setdefault(v, [0, v])
    a[0] += 1
    b[0] += 1
    if a[0] <= 2 and b[0] <= 2:
        if a[0] <= b[0]:
            a[1] = b[1]
        else:
            b[1] = a[1]
