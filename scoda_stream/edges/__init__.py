"""Edges and node ids as arrays: the form in which the rest of the program passes them around.

Here are `EdgeBatch` and `Ids`, the rules for weights and times, the choice of fields, the conversion of a Python
caller's edges, and the shuffle. This package may import only `native`, `settings`, `cache`, `errors` and `limits`.
"""
