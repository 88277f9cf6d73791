"""The Dask workers that hold the shards: started here, or those of a cluster that runs already.

`pool` opens shards on those that `choice` finds usable, with the TLS of `credentials`. `local_cluster` starts
processes, and `process` is what those run. This is the only package that imports Dask, and it does so only once
shards are asked for.
"""
