"""Running without a cluster: a single-node Kafka broker, the jars that it needs, and the demo that uses it.

This package may import any other except cli and warmup. It reaches the Kafka client only through kafka.
"""
