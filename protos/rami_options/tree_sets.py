"""The trees count as unrooted, and are numbered from 1 through the files. docs/support.md describes the results."""

from rami_options.data import OUTGROUP
from rami_options.declaring import File, Options, field, option


class DistanceOptions(Options):
    """Robinson-Foulds and quartet distances between all pairs of trees."""

    trees: tuple[File, ...] = field(1, newick=True)
    skip_quartets: bool = option(
        2, "Give the Robinson-Foulds distances alone.", keyword="quartets", flag="--no-quartets", negated=True
    )
    to_first: bool = option(3, "Compare each tree with the first only.")


class ConsensusOptions(Options):
    trees: tuple[File, ...] = field(1, newick=True)
    rule: str = option(2, "Which branches stay.", choices=("majority", "strict", "extended"), default="majority")
    threshold: float | None = option(
        3,
        "Under the majority rule, keep the branches in more than this share of the trees.",
        least=50,
        most=100,
        advice="For rarer branches, use --rule extended.",
        default=50.0,
        metavar="PERCENT",
    )
    outgroup: tuple[str, ...] = OUTGROUP(4)


class SupportOptions(Options):
    """The support that a set of trees gives to the branches of one tree."""

    tree: File | None = field(1, newick=True)
    trees: tuple[File, ...] = option(2, "The replicate trees.", newick=True, required=True, positional=True)
    metrics: tuple[str, ...] = option(
        3,
        "The metrics.",
        keyword="support",
        choices=("fbp", "tbe"),
        advice="ufboot or sh-alrt needs the alignment: use `rami infer --support`.",
        default="fbp,tbe",
    )
    outgroup: tuple[str, ...] = OUTGROUP(4, more="If empty, the tree keeps its root.")
