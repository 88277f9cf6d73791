"""`scoda inspect`: reading a sample of a file or a topic as a command would, and reporting on it.

`advice` tries flags until they read the sample. Nothing here leaves anything written.
 This package may import `job` and everything below it.
"""
