"""`infer`: its stages, what they find, and its output."""
