"""Rami's Python client and command line."""
