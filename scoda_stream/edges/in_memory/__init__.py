"""A Python caller's edges: pairs, arrays, tables, matrices and graphs.

`converter` is the entry point. It turns them into batches, and node ids back into the caller's own values.
"""
