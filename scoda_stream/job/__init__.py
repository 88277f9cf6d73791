"""The long-running loops: `runner` elects and restores the `processor`, and a `relay` decodes input for it.

Both read their input through `source`. It may import every package but `cli/` and `local/`, and reaches the Kafka
client only through `kafka/`.
"""
