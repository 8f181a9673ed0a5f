"""The steps of `rami assess` that read data and score trees. Running the programs is the client's part."""
