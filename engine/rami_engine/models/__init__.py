"""Substitution models as plain data, and their names."""
