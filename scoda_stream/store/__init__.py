"""What a job keeps in Kafka: the manifest, the checkpoint, the assignments and the rejected records.

The stored formats are defined here, and docs/reference.md lists them. It may import `kafka/` and the packages below
that, but not the Kafka client itself.
"""
