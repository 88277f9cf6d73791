"""Records that come with a schema or in an envelope: a schema registry's formats, Kafka Connect and Debezium.

Schemas are fetched by a function that the caller passes in, so nothing here uses the network. This package may import
the rest of `records`, and `edges`, `native`, `settings`, `cache`, `errors` and `limits`.
"""
