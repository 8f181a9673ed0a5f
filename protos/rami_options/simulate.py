"""Simulation."""

from typing import ClassVar

from rami_options.data import Data
from rami_options.declaring import File, Options, field, option


class Indels(Options):
    """A length k has a chance proportional to k ** -exponent."""

    insertion_rate: float = option(1, "Insertions per site and unit of branch length.", least=0)
    deletion_rate: float = option(2, "Deletions per site and unit of branch length.", least=0)
    insertion_exponent: float | None = option(3, "Of the Zipfian lengths.", least=0, default=1.7)
    deletion_exponent: float | None = option(4, "Of the Zipfian lengths.", least=0, default=1.7)
    longest: int | None = option(
        5, "In sites.", keyword="longest_indel", least=1, most=1_000_000, default=100, wire="int64"
    )


class SimulateOptions(Options):
    """Simulate an alignment. The result's files are "fasta", "true.nwk" and "true.model.txt"."""

    data: Data = field(
        1,
        "The model or partition file. With an alignment, the result imitates it: the model is fitted to it, and so is "
        "the tree, which is searched for if none is given.",
    )
    model: ClassVar[File | None] = option(
        None, "A model string with its values, or a partition file.", short="-m", metavar="MODEL"
    )
    tree: File | None = option(2, "The tree to simulate along.", newick=True)
    taxa: int | None = option(3, "Simulate along a random tree with this many tips.", least=2, wire="int64")
    mean_branch_length: float | None = option(4, "Of the random tree.", above=0, default=0.1)
    sites: int | None = option(5, "The root's length. A partition file gives it by itself.", wire="int64")
    indels: Indels | None = option(6)
    presence: File | None = option(7, "Per taxon: its name, and 1 or 0 for each partition.")
    alignment: ClassVar[File | None] = option(
        None, "Imitate this alignment, with a tree and a model fitted to it.", keyword="like", metavar="MSA"
    )
    gaps: str = option(8, "With --like: copy its gaps, or tune indels.", choices=("overlay", "bonk"), default="overlay")
    rounds: int | None = option(9, "The simulations that bonk tries.", least=1, most=10_000, default=100, wire="int64")
    drop_constant: ClassVar[bool] = option(None, "With --like: leave out constant sites, as +ASC requires.")
    site_frequencies: ClassVar[File | None] = option(None, "With --like: a profile for each site.")
