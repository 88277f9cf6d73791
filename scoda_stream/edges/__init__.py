"""Bytes and files in, batches of edges out; the id table."""
