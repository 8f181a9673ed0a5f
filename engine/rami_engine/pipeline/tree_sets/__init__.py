"""The analyses of a set of trees, which need no alignment."""
