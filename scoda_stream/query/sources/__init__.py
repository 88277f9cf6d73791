"""Where a server gets its snapshots and sampled edges from: a running job, or a file.

`source` has the contract that both meet.
"""
