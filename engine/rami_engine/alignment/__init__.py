"""Alignments, their partitions and their site patterns."""
