"""The questions that a view answers, for the shell, Python and HTTP alike.

Those that need the sampled edges are in `graph.analysis`.
"""
