"""The Prometheus metrics and health checks of processors and relays, and the server that offers them.

It may import `store/` and the packages below that. It reads their state, and never changes it.
"""
