"""Resumable units of work, and the plans that order them."""
