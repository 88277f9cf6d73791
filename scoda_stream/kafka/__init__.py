"""Everything that talks to Kafka: connections and security, topics, groups, reading, producing and transactions.

The schema registry's client is here too. No other package may import `confluent_kafka`. This one may import graph,
engines, files, records, edges, native, settings, cache, errors and limits.
"""
