"""Looking for signs that edges which were read without an error are not the graph that the user meant.

`review` is the entry point. It watches every batch of a file, a topic or a Python call. This package may import the
rest of `edges`, and what that may import.
"""
