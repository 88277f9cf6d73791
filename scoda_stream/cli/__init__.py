"""The `scoda` command: one thin module per subcommand."""
