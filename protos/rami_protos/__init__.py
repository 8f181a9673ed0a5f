"""Rami's gRPC protocol."""
