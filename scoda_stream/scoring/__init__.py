"""Graph generators and measures of quality."""
