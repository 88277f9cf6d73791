"""Matrices that are written out in full, with a cell for every pair.

`matrix_table` and `ucinet` read the cells, and `matrix` turns them into edges.
"""
