"""The fast path: kernels that decode a whole batch of records.

The first record of each shape is read in Python, which gives a `Plan`: the paths of its edge, and what a record must
look like for them to hold. A scanner for its format then extracts the values at those paths from all such records,
and `interpreter` turns them into edges. Any record that a kernel is not sure of is left to `records.one_record`.
"""
