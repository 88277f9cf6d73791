"""Live community detection for graphs that arrive as edge events on Kafka.

The names here are the whole public API. They load on first use, so that the command line starts quickly.
"""

import importlib
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from scoda_stream.errors import ScodaError
    from scoda_stream.graph.detector import Detector
    from scoda_stream.kafka.edge_producer import EdgeProducer
    from scoda_stream.query.client import Client
    from scoda_stream.scoring.generators import erdos_renyi, planted_partition
    from scoda_stream.scoring.scores import score

__all__ = ["Client", "Detector", "EdgeProducer", "ScodaError", "erdos_renyi", "planted_partition", "score"]
_HOMES = {
    "Client": "query.client",
    "Detector": "graph.detector",
    "EdgeProducer": "kafka.edge_producer",
    "ScodaError": "errors",
    "erdos_renyi": "scoring.generators",
    "planted_partition": "scoring.generators",
    "score": "scoring.scores",
}


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)
