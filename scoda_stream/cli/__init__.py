"""The `scoda` command: one thin module for each subcommand, and the options and output that they share.

This package may import any other except warmup, and reaches the Kafka client only through kafka. Commands import the
heavy modules inside their functions, so that `--help` stays quick.
"""
