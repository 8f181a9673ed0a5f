"""Many loci."""

from typing import ClassVar

from rami_options.data import OUTGROUP, Data
from rami_options.declaring import File, Options, field, option
from rami_options.inference import InferOptions


class LociOptions(Options):
    """A model and a tree for each part or partition. A locus that an earlier job has done is not done again."""

    infer: InferOptions = option(1, more="The data, and the options of every locus.")
    collapse_below: float | None = option(
        2, "Collapse the branches with less than N% support.", least=0, most=100, metavar="N", heading="Output"
    )


class ConcordanceOptions(Options):
    """Concordance factors on a tree, from gene trees, from an alignment's sites, or from both."""

    tree: File | None = field(1, newick=True)
    trees: tuple[File, ...] = option(2, "The gene trees, on any of the tree's taxa.", newick=True, positional=True)
    alignment: ClassVar[tuple[File, ...]] = option(None, "A file or a folder, for site factors.", metavar="MSA")
    quartets: int | None = option(4, "For each branch.", least=1, most=100_000, default="1000, or fewer for large data")
    outgroup: tuple[str, ...] = OUTGROUP(5)
    data: Data | None = option(3)
