"""The unit that has the kernels for large start trees compiled, on made-up sequences."""

from dataclasses import dataclass

import numpy as np

from rami_engine.alignment.dataset import Dataset, DataType
from rami_engine.alignment.patterns import make_partition
from rami_engine.plain import plain
from rami_engine.search.starts import parsimony_tree
from rami_engine.search.tuning import StartTuning
from rami_engine.work.unit import State, Steps, Unit, Workspace

_TAXA, _SITES = 8, 16


@plain
@dataclass(frozen=True, eq=False, kw_only=True)
class WarmLargeStart(Unit[None]):
    def run(self, workspace: Workspace, state: State) -> Steps[None]:
        rows = np.random.default_rng(1).integers(4, size=(_TAXA, _SITES), dtype=np.uint32)
        partition = make_partition(np.uint32(1) << rows, DataType.DNA, 4)
        dataset = Dataset(tuple(map(str, range(len(rows)))), (partition,))
        yield from parsimony_tree(
            Workspace(dataset), seed=1, polish=True, tuning=StartTuning(exhaustive_taxa=_TAXA // 2)
        )
