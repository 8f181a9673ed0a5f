"""One alignment from many files: loci side by side, or samples stacked."""
