"""Joining partitions that can share a model."""
