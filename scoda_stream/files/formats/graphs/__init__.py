"""The formats of graph tools, which list nodes as well as edges.

`declared` has what they share, such as keeping a node that has no edge.
"""
