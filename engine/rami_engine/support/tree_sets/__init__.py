"""What a set of trees says."""
