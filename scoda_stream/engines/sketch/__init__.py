"""The default engine: a fixed-size sample of each node's edges, from which SCoDA's labels are read.

`priority` decides which edges are sampled, `store` says what is asked of their lists, `lists` and its kernels in
`slots` hold them, and `walks` reads the labels.
It may import `engines.contract`, `engines.threshold` and `native/`, and no other engine.
"""
