"""The arithmetic between two evaluations of a fit. On a small alignment, NumPy's calls would cost more than they do."""
