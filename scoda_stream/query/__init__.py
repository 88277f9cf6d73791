"""The read side: a snapshot held in memory, queries on it, the Python client, the HTTP server and its web page.

This package may import store and the layers below it. It may not import cli, warmup, local, job or monitoring, and it
reaches the Kafka client only through kafka.
"""
