"""The Prometheus metrics and health checks of processors and relays, their server, and the watch over a stop.

It may import `store/` and the packages below that. It reads their state, and never changes it.
"""
