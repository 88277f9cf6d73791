"""Text tables such as CSV, TSV and space-separated edge lists.

`sniffing` detects a table's dialect from its first lines, and `tables` reads its rows as edges. This package may
import the rest of `files`, and whatever `files` may: `records`, `edges` and the layers below them.
"""
