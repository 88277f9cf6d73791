"""The input side of the processor and of a relay: the topics, where to read them from, and their records as edges.

This package may import `store` and everything below it, but not the rest of `job`.
"""
