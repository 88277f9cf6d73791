"""The in-memory view of a snapshot, and the ways to ask it."""
