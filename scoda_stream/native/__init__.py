"""What every kernel is built from: the compiler's settings, machine instructions, memory, id keys."""
