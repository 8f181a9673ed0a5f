"""Bootstrap replicates. These requests have no command of Rami's own."""

from rami_options.data import Data
from rami_options.declaring import File, Options, field, option


class ConvergenceOptions(Options):
    """Whether bootstrap trees are enough, by the MRE criterion after every 50.

    The summary has `converged_after`, a number of trees or null, and `checks`, each with `trees`, `mean_distance`,
    `within` (of `deals`) and `converged`.
    """

    trees: tuple[File, ...] = field(1, newick=True)
    cutoff: float | None = field(2, "The weighted distance at which two halves agree.", above=0, most=1, default=0.03)


class ResampleOptions(Options):
    """Bootstrap alignments, as the files "replicate.N.phy".

    Sites are drawn within partitions, which then lie one after the other, as "replicate.partitions.txt" says.
    """

    data: Data = option(1)
    replicates: int = field(2, least=1)
