"""Compiled code over flat arrays. Import these modules lazily: loading numba takes time."""
