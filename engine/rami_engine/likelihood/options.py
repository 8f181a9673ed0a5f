"""The plain data that goes into a fit and comes out of it."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from rami_engine.likelihood.tuning import FitTuning
from rami_engine.models.model import Linkage, Model
from rami_engine.plain import plain
from rami_engine.trees.topology import MAX_BRANCH_LENGTH, MIN_BRANCH_LENGTH, Topology

ROUGH_EPSILON = 10.0
"""In log-likelihood units: how closely a tree is fitted that is only a start."""
FIT_NOISE = 0.05
"""A tree's lead over its neighbour that may be an artefact of fitting the lengths."""


@plain
@dataclass(frozen=True)
class BranchOptions:
    linkage: Linkage = Linkage.SCALED
    minimum: float = MIN_BRANCH_LENGTH
    maximum: float = MAX_BRANCH_LENGTH
    tuning: FitTuning = field(default_factory=FitTuning)
    """It travels with these options, since they reach every fit of a job."""


@plain
@dataclass(frozen=True, eq=False)
class Fit:
    topology: Topology
    models: tuple[Model, ...]
    """One per partition."""
    log_likelihood: float
    patterns: NDArray[np.float64] | None = None
    """Each pattern's log-likelihood, unweighted."""
