"""Reading edges from files, and writing each node's community to a file.

`reader` and `output` are the entry points. This package may import `records`, `edges`, `native`, `settings`, `cache`,
`errors` and `limits`, but not `engines`.
"""
