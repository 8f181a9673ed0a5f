"""A tree with its partials; branch and model optimisation."""
