"""Which sites go together, and what else a file says of each: ranges, partitions, weights and profiles."""
