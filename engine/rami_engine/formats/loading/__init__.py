"""The steps of `load`, from an alignment to partitions with their models."""
