"""Version 1 of the protocol: package rami.v1."""
