"""Tests between trees."""
