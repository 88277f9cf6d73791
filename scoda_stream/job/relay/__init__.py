"""`scoda relay`: decoding and thinning a share of the input, and passing it on to the processor as frames.

`worker` is the entry point. This package may import the rest of `job`, and everything below it.
"""
