"""The sketch and its refinement with the lists spread over shards. The kernels are theirs; this is routing and rounds.

`remote` calls objects on the shards, and `routes` says which shard has a node. `lists`, `walks`, `sample` and `graph`
each have a class that runs on a shard, and one that drives those from the processor. Nothing here imports Dask.
"""
