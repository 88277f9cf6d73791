"""SCoDA as published, and the buffer that shuffles its input.

It may import `engines.contract`, `engines.threshold` and `native/`, and no other engine.
"""
