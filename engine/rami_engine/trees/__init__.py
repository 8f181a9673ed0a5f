"""Trees as integer arrays."""
