"""Measures of community quality, readers for results and ground truth, and generators of test graphs.

This package may import graph, engines, files, records, edges, native, settings, cache, errors and limits. It knows
nothing of Kafka.
"""
