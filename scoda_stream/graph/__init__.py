"""A graph in memory: the table of node ids, an engine and the assignments, joined in `state`.

`Detector` is its public face. It may import `engines/`, `records/`, `edges/` and `native/`, and knows nothing of Kafka.
"""
