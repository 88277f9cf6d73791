"""Records that come with a schema or in an envelope: a registry's formats, Kafka Connect and Debezium."""
