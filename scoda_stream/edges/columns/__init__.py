"""Which column of a table, or field of a record, holds which part of an edge.

`roles` decides, from the flags and from what `names`, `guessing` and `amounts` make of the names and first values.
"""
