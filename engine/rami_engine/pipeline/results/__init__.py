"""The keys and files that several analyses share."""
