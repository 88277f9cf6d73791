"""Kafka records to edges and back: JSON, text, packed frames, and the formats in `schemas`.

`decoder` and `encoder` are the entry points, and `fast` has the kernels. They work on bytes and never use the Kafka
client. This package may import `edges`, `native`, `settings`, `cache`, `errors` and `limits`.
"""
