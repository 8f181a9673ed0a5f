"""The tuned numbers of branch support. Those of the papers stand with their methods."""

from dataclasses import dataclass

from rami_engine.plain import plain
from rami_engine.search.moves import Moves


@plain
@dataclass(frozen=True, kw_only=True)
class TerraceTuning:
    """Counting a terrace may take any time, so it is bounded. What has been found by then stays true."""

    most_steps: int = 1_000_000
    """For the count, and for each of the walks."""
    most_splits: int = 4096
    """Of one set of taxa."""


@plain
@dataclass(frozen=True, kw_only=True)
class RogueTuning:
    """Rules of thumb, which docs/report.md gives."""

    few: float = 0.3
    """The share of a branch's smaller side that may move in a replicate which nearly has the branch."""
    least_crossed: int = 3
    least_share: float = 0.3
    """A rogue crosses so many branches in this share of the replicates."""
    replicates: tuple[int, int] = (20, 100)
    """The fewest that are judged, and the most."""
    most_products: float = 2e10
    """A replicate costs the cube of the taxa, so this allows 1,000 of them."""


@plain
@dataclass(frozen=True, kw_only=True)
class SupportTuning:
    """Chosen on the benchmark's quick alignments, against a naive twin and IQ-TREE."""

    interchanges: Moves = Moves(name="NNI", refit_margin=5.0, reach=2)
    """Of a climb of the ultrafast bootstrap. Refitting a neighbour's outer branches seldom gains more than the margin,
    which grows with the root of the data."""
    most_steps: int = 200
    """Bounds a climb that keeps gaining a little."""
    generation: int = 10
    """Iterations that run side by side. More can use more workers, and learn later of each other's trees."""
    remembered_trees: int = 10_000
    """Climbs end on the same few trees, whose neighbours need not be fitted again. Each unit is sent these."""
    notable_gain: float = 2.0
    """A better tree than the search's is worth a warning from here on."""
    rival_passes: int = 30
    rival_tolerance: float = 1e-3
    """How closely SH-aLRT fits a branch's two neighbours. A weak branch's value moves by tens of points with it."""
    many_taxa: int = 1000
    """Beyond, SH-aLRT takes a tenth of its replicates, which would cost more than fitting the neighbours."""
    terraces: TerraceTuning = TerraceTuning()
    rogues: RogueTuning = RogueTuning()
