"""Running a kernel's own source in Python, with the results of its compiled code, where compiling would take longer.

Nothing here is approximate. Whatever has no exact form raises, and the call is then undone and compiled, so a kernel
may use all of numba. One thing cannot be seen from values alone: a variable that is `u64` on one path and signed on
another, which numba makes a float. `tests/native/test_interpreted.py` compares the two ways call by call.
"""
