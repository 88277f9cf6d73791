"""Edges between node indexes in, community labels out: arrays and the kernels that update them.

`contract` says what every engine does. `classic/` is SCoDA as published, `sketch/` is SCoDA without a shuffle, and
`refine/` finds larger communities in the sketch's sample. Engines import only `native/` and the settings: they know
nothing of node ids, files, Kafka or metrics.
"""
