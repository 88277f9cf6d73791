"""One module for each file format that is read, here or in `graphs` or `matrices`, and one for those that are not.

Each format has a `read` function, which `detection` calls once it has recognised the format. This package may
import the rest of `files`, and whatever `files` may: `records`, `edges` and the layers below them.
"""
