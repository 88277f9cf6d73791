"""An analyst's questions, each written once: who else (`suspects`), why there (`why`) and show me (`export`).

They read a `sampled.SampledGraph`, a copy of a settled graph, and so never wait for an engine or disturb one.
The shell, Python and HTTP are thin layers over them. Node ids and community names are strings here.
"""
