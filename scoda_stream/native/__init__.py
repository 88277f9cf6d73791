"""What kernels share: compiling and caching, vector instructions, hashes, growing arrays and threads.

It may import only `cache`, `errors` and `limits`. Editing any file here recompiles every kernel.
"""
