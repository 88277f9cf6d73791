"""`--refine`: communities of high modularity, found in the sketch's sample of the graph.

It may import `engines/sketch/` and whatever that may.
"""
