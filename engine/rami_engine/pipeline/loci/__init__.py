"""Analyses of many loci."""
