"""Which of a partition's candidates are fitted, from which starts, and which are ruled out."""
