"""Readers and writers: bytes in, plain data out."""
