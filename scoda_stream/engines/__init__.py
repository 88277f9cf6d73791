"""Arrays and kernels. Nothing here knows of Kafka, files, HTTP or metrics."""
