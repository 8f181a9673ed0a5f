"""Runs the units of many jobs on a fixed number of threads, within a memory budget."""
