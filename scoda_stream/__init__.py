"""Live community detection for graphs that arrive as edge events on Kafka."""
