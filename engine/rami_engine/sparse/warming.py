"""The unit that has the sparse kernels compiled, on a few made-up genomes."""

from dataclasses import dataclass

import numpy as np

from rami_engine.alignment.dataset import Dataset, DataType
from rami_engine.alignment.patterns import make_partition
from rami_engine.models.parse import parse_model
from rami_engine.plain import plain
from rami_engine.search.options import SearchOptions, Start
from rami_engine.search.unit import Search
from rami_engine.sparse.alrt import SparseRivals
from rami_engine.sparse.mutations import TraceMutations
from rami_engine.sparse.search import SparseSearcher
from rami_engine.support.alrt import LikelihoodRatioSupport
from rami_engine.trees.polytomies import inner_links
from rami_engine.work.unit import State, Steps, Unit, Workspace

_TAXA, _SITES = 6, 40


@plain
@dataclass(frozen=True, eq=False, kw_only=True)
class WarmSparse(Unit[None]):
    def run(self, workspace: Workspace, state: State) -> Steps[None]:
        # Each genome has the mutations of the one before it, and one more.
        masks = np.uint32(1) << (np.arange(_SITES) + np.tri(_TAXA, _SITES, dtype=np.int64)) % 4
        partition = make_partition(masks.astype(np.uint32), DataType.DNA, 4)
        own, options = Workspace(Dataset(tuple(map(str, range(_TAXA))), (partition,))), SearchOptions()
        models, start = (parse_model("GTR", partition),), Start("placement")
        search = Search(key=self.key, start=start, models=models, options=options, searcher=SparseSearcher())
        fit = (yield from search.run(own, {})).fit
        links = np.flatnonzero(inner_links(fit.topology)).astype(np.int32)
        yield from LikelihoodRatioSupport(
            key="", fit=fit, branches=options.branches, links=links, seed=1, replicates=2, rivals=SparseRivals()
        ).run(own, {})
        yield from TraceMutations(key="", fit=fit, branches=options.branches).run(own, {})
