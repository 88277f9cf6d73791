"""`scoda inspect`: reading a sample of a file or a topic as a command would, and reporting on it.

Nothing here writes anything. This package may import `job` and everything below it.
"""
