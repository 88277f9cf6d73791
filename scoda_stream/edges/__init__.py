"""Edges and node ids as arrays, and the one set of rules by which files, records and Python values become edges.

Here are `EdgeBatch` and `Ids`; the rules for field names, ids, weights, times and deletes; the checks for a misread
input; the conversion of a Python caller's edges; and the shuffle. This package may import only `native`, `settings`,
`cache`, `errors` and `limits`.
"""
