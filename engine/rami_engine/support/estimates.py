"""The support values of one tree."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from rami_engine.sources import Source
from rami_engine.trees.splits import Splits
from rami_engine.trees.topology import Topology


@dataclass(frozen=True, eq=False)
class Support:
    metric: str
    percent: NDArray[np.float64]
    """By branch of `Estimates.splits`. For a tree as it is written, by the node below the branch, with NaN for none."""
    replicates: int
    converged: bool | None = None
    """None unless the MRE criterion chose the number of replicates."""


@dataclass(frozen=True, eq=False)
class Estimates:
    splits: Splits | None = None
    """Of the best tree, if there are values."""
    values: tuple[Support, ...] = ()
    bootstrap_trees: tuple[Topology, ...] = ()
    ufboot_trees: tuple[Topology, ...] = ()
    sources: tuple[Source, ...] = ()
