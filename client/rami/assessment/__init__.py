"""Comparing inference programs on alignments: the harness behind `rami assess` and scripts/benchmark."""
