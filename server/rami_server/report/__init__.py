"""The HTML report, the drawing of the tree and the table of support values."""
