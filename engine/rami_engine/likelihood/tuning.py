"""The tuned numbers of the fitters. No record says on which data they were chosen."""

from dataclasses import dataclass

from rami_engine.plain import plain


@plain
@dataclass(frozen=True, kw_only=True)
class FitTuning:
    patience: int = 2
    """The steps in a row that must promise little before a climb ends. Each more costs a gradient in every fit."""
    loose_epsilon: float = 0.1
    """Good enough to compare models. A closer fit, or one along a ridge, has the patience for one more step."""
    most_evaluations: int = 2000
    """Of one climb, and a tenth of it for partitions side by side. It only ends a climb that creeps."""
    most_retreats: int = 6
    """Ever shorter steps in a row that gain nothing. More seldom find a gain, and each costs a gradient."""
    most_rounds: int = 8
    """Of a fit that alternates: Newton's method with L-BFGS, or scoring a mixture's categories with climbing."""
    separate_partitions: int = 12
    """From this many, each has its own BFGS matrix and takes turns with the lengths. Fewer converge sooner together."""
    separate_parameters: int = 40
    """Unless one has more coordinates than this, since a matrix grows with their square."""
    large_mixture_cells: int = 1_500_000
    """Taxa times patterns times categories. Below, all categories together take little time and memory."""
    most_dropped_share: float = 0.05
    """Of a site's probability, in a large mixture. The first round drops this much, and is quick but rough."""
    first_round_epsilon: float = 1.0
    """How closely that round is fitted. Closer would be lost in what it has dropped."""
    last_round_gain: float = 30.0
    """In epsilons. A round that gains less is the last, since the next would gain a small fraction of that."""
    weight_steps: int = 100
    """Of expectation and maximisation for the classes' weights. They cost little beside a round's scores."""
    pairs_per_pattern: int = 16
    free_pair_cells: int = 20_000_000
    """The categories that a pattern keeps on average, or more up to this many taxa times pairs. More take memory."""
