"""Sequences as differences from a reference, and the masks on their sites."""
