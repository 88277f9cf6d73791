"""One module for each file format that is read, and one that recognises the formats that are not.

Each format has a `read` function, which `detection` calls once it has recognised the format. This package may
import the rest of `files`, and whatever `files` may: `records`, `edges` and the layers below them.
"""
