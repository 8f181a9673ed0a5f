"""The tuned numbers of placement."""

from dataclasses import dataclass

from rami_engine.plain import plain
from rami_engine.search.moves import Moves


@plain
@dataclass(frozen=True, kw_only=True)
class PlacementTuning:
    epsilon: float = 0.1
    """Of the fit of the given tree."""
    most_places: int = 7
    least_weight: float = 0.001
    """Of the places that are reported for a query. The dense back end fits twice as many."""
    rough_margin: float = 25.0
    """A branch whose rough score lies further behind the best is not fitted."""
    grid: int = 17
    """The lengths of a query's own branch that each step of that fit tries."""
    regrafts: Moves = Moves(name="SPR", radius=5, refit_margin=20.0, shortlist=3, smoothing=2, reach=2)
    """Of the dense refinement, which begins within their reach of a new tip."""
    dense_rounds: int = 10
    sparse_rounds: int = 20
    """These bound a refinement that keeps gaining a little."""
    affordable_messages: int = 400_000
    affordable_per_query: int = 5000
    """Together, the messages of an exact sparse pass that take about a fifth of a call's time."""

    fewest_sites: int = 20
    """A query with fewer known sites is warned of."""
    conserved: float = 0.9
    rare: float = 0.02
    """The shares of a column's known characters that its commonest state must reach, and that a usual state must."""
    window: int = 40
    mismatches: int = 24
    """Shifted DNA has an unusual state at 30 of 40 conserved sites, give or take 3, and protein at more."""
    times_the_longest: float = 2.0
    saturated: float = 3.0
    """A query's branch is too long beyond this multiple of the tree's longest, or beyond this length."""
