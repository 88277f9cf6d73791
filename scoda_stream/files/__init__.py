"""Edge lists as people keep them on disk."""
