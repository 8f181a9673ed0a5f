"""The tuned numbers of model selection.

A window is in units of the criterion: the wider, the more is fitted and the less is missed. An epsilon is how far below
its optimum a fit may end, in log-likelihood units. Work is in cells of DNA, taxa times patterns. No record says on
which data the values were chosen; docs/selection.md has those on which they were checked.
"""

from dataclasses import dataclass

from rami_engine.plain import plain


@plain
@dataclass(frozen=True, kw_only=True)
class SelectionTuning:
    window: float = 10.0
    """A candidate that is expected to score this much worse than the best is left out."""
    combined_window: float = 6.0
    """For one with neither the best matrix nor the best rates."""
    leaders_window: float = 3.0
    most_leaders: int = 5
    """So many of the candidates this near the best are fitted again, closely."""
    refit_share: float = 0.002
    """Of the log-likelihood: the most that fitting is taken to add to a matrix or mixture scored on other lengths."""
    interaction: float = 0.05
    """The most by which the matrices' differences are taken to shift under other rates, as a share of their gain."""
    rates_refit_share: float = 0.5
    """The most of its estimate's distance from the best that a kind of rates is taken to make up by fitting."""
    category_gain: float = 0.5
    """FreeRate estimates go on while a category gains this share of its penalty. Less estimates more of them."""
    mixture_patience: int = 2
    """A series of ever larger and dearer mixtures ends after this many in a row that gain nothing."""
    few_distinct: float = 0.7
    """With up to this share of distinct sequences, fitting them alone pays for scoring the whole tree afterwards."""
    saturated_rate: float = 20.0
    """Against the median partition's. One with a faster category has its rates estimated again, at a table's cost."""

    fewest_changes: float = 0.003
    highest_rate: float = 100.0
    """The ends of a table by rate, the first in changes on the whole tree. Each row costs a walk over the tree."""
    searched_patterns: int = 3000
    """Starts for the rates are compared on this many patterns, and only the better one is fitted to all."""
    newton_steps: int = 40
    newton_gain: float = 0.01
    """An estimate ends after so many steps, or when one promises less. What is left falls to the dearer fit."""

    large_work: int = 500_000
    """Beyond this the shortcuts are taken, since fitting dozens of candidates would take as long as the search."""
    subtree_taxa: int = 2000
    """Of more than twice as many taxa, this many are drawn. Fewer are quicker, and favour simpler models."""
    least_own_taxa: int = 30
    """What each partition keeps in that draw, if it has as many."""
    sample_work: int = 300_000
    sample_patterns: int = 300
    sample_steps: tuple[int, int] = (4, 40)
    """The first stage sees about this much, and one site in so many. A smaller sample rules fewer matrices out."""
    block_work: int = 250_000
    block_patterns: int = 256
    most_blocks: int = 48
    """The least that a worker gets of a shared fit, and the most shares. More blocks mean more units for a gradient."""
    sample_epsilon: float = 3.0
    large_epsilon: float = 1.0
    """On the sample, and on all patterns. Closer fits take more walks over the tree."""
    rough_share: float = 1e-4
    """Of the log-likelihood: how far below their optimum the lengths may be when the rates are first estimated."""
    large_window: float = 2.0
    """Under the shortcuts, a candidate is fitted only if it may come this near the best."""
    standard_errors: float = 3.0
    """A published matrix within so many of the sample's best is scored on all patterns."""
    large_refit_share: float = 3e-4
    """As `refit_share`, for a single matrix there."""
    projection_loss: float = 2.5
    """A nested matrix with the general one's values averaged is taken to lose at most this many times what its fit
    does. It was seen to be within a factor of about two."""
    runners_up: int = 2
    """These matrices are fitted besides the best, where a fit is too small to be shared. Others must promise to win."""
    rival_rates: int = 4
    """The kinds of rates that are scored on the winner's lengths, each by a walk over the tree."""

    share_of_pairs: float = 0.1
    pairs_per_group: tuple[int, int] = (2, 4)
    least_pairs: int = 40
    """The most alike pairs of groups that a round of merging fits as one. More may find a better join."""
    merging_epsilon: float = 0.5
    """Of those fits, which are many."""
    most_moves: int = 10
    most_cycles: int = 4
    """Rounds of moving partitions between groups, and selections for a new scheme. Both also end when nothing gains."""
