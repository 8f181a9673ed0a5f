"""One partition's substitution model, with the current value of every parameter."""

from dataclasses import dataclass, field
from enum import StrEnum
from functools import cached_property

from rami_engine.alignment.dataset import DataType
from rami_engine.models.blocks.block import Block
from rami_engine.models.blocks.correction import Correction
from rami_engine.models.blocks.frequencies import Frequencies, SiteProfiles
from rami_engine.models.blocks.invariant import InvariantSites
from rami_engine.models.blocks.matrices import Matrix
from rami_engine.models.blocks.mixtures import ProfileMixture
from rami_engine.models.blocks.rates import RateVariation
from rami_engine.plain import plain


@plain
class Linkage(StrEnum):
    """How the partitions share branch lengths."""

    LINKED = "linked"
    SCALED = "scaled"
    UNLINKED = "unlinked"


@plain
@dataclass(frozen=True, eq=False, kw_only=True)
class Model:
    """A time-reversible model. Free parameters hold their start values until they are fitted.

    There is one component, except in LG4M and LG4X, where each rate category has its own matrix, and in a profile
    mixture, where each class is a component and all share one row of exchangeabilities.
    """

    type: DataType
    matrix: Matrix
    frequencies: Frequencies
    invariant: InvariantSites = field(default_factory=InvariantSites)
    rates: RateVariation = field(default_factory=RateVariation)
    mixture: ProfileMixture | None = None
    site_profiles: SiteProfiles | None = None
    """If given, `frequencies` is only their mean."""
    correction: Correction = field(default_factory=Correction)
    multiplier: float = 1.0
    """The factor on this partition's branch lengths, under scaled linkage."""
    fixed_multiplier: bool = False

    @property
    def blocks(self) -> dict[str, Block]:
        """Those that can have free parameters, by field, in their order in the optimiser's vector."""
        blocks = {"matrix": self.matrix, "frequencies": self.frequencies, "invariant": self.invariant}
        return blocks | {"rates": self.rates} | ({"mixture": self.mixture} if self.mixture else {})

    @property
    def states(self) -> int:
        return self.frequencies.rows.shape[1]

    @property
    def classes(self) -> int:
        return len(self.mixture.weights) if self.mixture else 1

    @property
    def categories(self) -> int:
        """All that a variable site may be in. A profile mixture has one for each class and rate, class by class."""
        return self.classes * self.rates.categories

    @cached_property
    def free_parameters(self) -> int:
        """Branch lengths and the multiplier are not counted."""
        return sum(block.free_parameters for block in self.blocks.values())
