"""What the user asks of a model selection."""

from dataclasses import dataclass, field

from rami_engine.likelihood.fit import BranchOptions
from rami_engine.models.criteria import criteria
from rami_engine.plain import plain
from rami_engine.selection.tuning import SelectionTuning

CRITERIA = ("aic", "aicc", "bic")
"""In the order in which `models.criteria.criteria` returns them."""


@plain
@dataclass(frozen=True, kw_only=True)
class SelectionOptions:
    """`matrices`, `frequencies` and `rates` hold the user's words. Empty means the default set."""

    criterion: str = "bic"
    exhaustive: bool = False
    matrices: tuple[str, ...] = ()
    frequencies: tuple[str, ...] = ()
    rates: tuple[str, ...] = ()
    max_categories: int = 10
    """Where `R` and `I+R` end."""
    ascertainment: bool = False
    branches: BranchOptions = field(default_factory=BranchOptions)
    seed: int = 1
    mixtures: bool = False
    """Whether profile mixtures compete too."""
    tuning: SelectionTuning = field(default_factory=SelectionTuning)

    @property
    def criterion_name(self) -> str:
        return self.criterion.upper().replace("CC", "Cc")

    def score(self, log_likelihood: float, parameters: int, sites: int) -> float:
        return criteria(log_likelihood, parameters, sites)[CRITERIA.index(self.criterion)]
