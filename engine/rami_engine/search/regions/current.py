"""What a search by regions carries from one unit to the next. Its trees are over the distinct taxa."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from rami_engine.models.model import Model
from rami_engine.plain import plain
from rami_engine.trees.splits import topology_splits
from rami_engine.trees.topology import Topology, spread


@plain
@dataclass(frozen=True, eq=False)
class CurrentTree:
    topology: Topology
    models: tuple[Model, ...]
    pending: NDArray[np.bool_]
    """[link]: whether the tree has changed near it since its moves were tried."""
    borders: NDArray[np.bool_]
    """[link]: whether it lay at a border in the last pass."""
    score: float
    """Under the whole models, when that was last computed."""
    gain: float = 0.0
    """Of the last pass."""
    agreed: NDArray[np.uint64] | None = None
    """The hashes of the splits that several searches have all found."""

    def doubtful(self) -> NDArray[np.bool_]:
        """[link]: whether it lies at or beside a branch that the searches do not agree on."""
        if self.agreed is None:
            return np.ones_like(self.pending)
        (splits,), marked = topology_splits([self.topology]), np.zeros_like(self.pending)
        marked[splits.branches[~np.isin(splits.hashes, self.agreed)]] = True
        return spread(self.topology.back, marked, 1)


@plain
@dataclass(frozen=True, kw_only=True)
class Pass:
    """What a pass does. The steps are those of `efforts`."""

    name: str
    sample: bool = False
    """Only run far rounds, on a sample of the sites."""
    whole_model: bool = False
    """Assign no site to a category."""
    cross: bool = False
    climb: bool = True
    """If not, only smooth and try interchanges."""
    wide: bool = False
    far: bool = False
    turns: int = 0
    """Of the ratchet."""
    perturb: bool = False
    careful: bool = False
    """Before the perturbations."""
