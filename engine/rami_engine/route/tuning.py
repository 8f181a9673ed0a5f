"""The sizes at which a job changes its route, and all the methods' tuning in one record."""

from dataclasses import dataclass

from rami_engine.difficulty.prediction import DifficultyTuning
from rami_engine.likelihood.tuning import FitTuning
from rami_engine.search.tuning import RegionTuning, SearchTuning
from rami_engine.selection.tuning import SelectionTuning
from rami_engine.sparse.tuning import SparseTuning
from rami_engine.support.tuning import SupportTuning


@dataclass(frozen=True, kw_only=True)
class RouteTuning:
    most_divergence: float = 0.005
    """The share of known characters that differ from their column's commonest, up to which a first-order fit is
    within 0.1 units of the exact one on simulated genomes."""
    least_sparse_cells: int = 200_000
    """Taxa times sites. A smaller alignment is quick either way, and the dense back end offers more."""
    small_matrix: int = 300_000
    """Taxa times patterns, up to which the dense back end has an outbreak's difficulty and model within seconds."""
    mutations_on_shortest: float = 1e-4
    """Among near-identical genomes most branches have no mutation, and the least length must cost next to nothing."""
    region_taxa: int = 400
    region_work: int = 1_200_000
    """`fast` goes by regions from this many taxa, or from this `Dataset.work`. Chosen on the benchmark's large data."""
    auto_weight: int = 2
    """Data count this many times their size under `auto`, whose ordinary form runs up to eight whole searches."""
    least_region_taxa: int = 24
    """Fewer say too little of a site's category. Half as many do for a profile mixture, which gains far more."""


@dataclass(frozen=True, kw_only=True)
class Tuning:
    route: RouteTuning = RouteTuning()
    fit: FitTuning = FitTuning()
    selection: SelectionTuning = SelectionTuning()
    search: SearchTuning = SearchTuning()
    regions: RegionTuning = RegionTuning()
    sparse: SparseTuning = SparseTuning()
    support: SupportTuning = SupportTuning()
    difficulty: DifficultyTuning = DifficultyTuning()
