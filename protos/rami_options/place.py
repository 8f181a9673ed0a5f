"""A tree that grows."""

from rami_options.data import OUTGROUP, REPRESENTATION, Branches, Data
from rami_options.declaring import File, Options, field, option


class PlaceOptions(Options):
    """Adds new sequences to a tree, on which the model's free parameters are fitted.

    The tree and its partials stay in memory, so a later request with the same `data`, `tree`, `branches` and
    `representation` pays for its own queries only.
    """

    tree: File | None = option(
        2,
        "The tree of the alignment's sequences.",
        more="Its branch lengths are kept, unless some are missing.",
        newick=True,
        required=True,
        positional=True,
    )
    queries: File | None = option(
        3, "The new sequences, in the same columns.", rest="more_queries", folders=True, positional=True
    )
    more_queries: tuple[File, ...] = field(8, "Their sequences are placed too.")
    data: Data = option(1)
    refine: bool = option(5, "Then search around the new tips, which may rearrange the old ones.")
    representation: str = REPRESENTATION(7)
    outgroup: tuple[str, ...] = OUTGROUP(6)
    branches: Branches = option(4)
