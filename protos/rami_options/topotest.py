"""Tests between trees."""

from rami_options.data import Branches, Data
from rami_options.declaring import File, Options, option


class TopotestOptions(Options):
    """Tests which of several trees the data reject: BP, KH, SH, weighted KH and SH, ELW and AU."""

    trees: tuple[File, ...] = option(2, "The trees, numbered from 1 through the files.", newick=True, positional=True)
    hypotheses: tuple[File, ...] = option(
        6,
        "A constraint. The best tree that holds it is tested against the best tree of all.",
        keyword="hypothesis",
        newick=True,
    )
    data: Data = option(1)
    branches: Branches = option(3)
    replicates: int | None = option(4, "RELL replicates at each scale.", least=1000, default=10000)
    fit_each: bool = option(5, "Fit the model on each tree, not on the best alone.")
