"""SH-aLRT (Guindon et al. 2010) from the few sites at which a branch's four subtrees disagree.

Only those sites' counts in a replicate matter, and all the other sites count as one. A branch with no mutation ties
with its rivals, and gets 0.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from rami_engine.alignment.dataset import Dataset
from rami_engine.likelihood.options import BranchOptions, Fit
from rami_engine.plain import plain
from rami_engine.sparse.genomes import memory_needed, pattern_genomes
from rami_engine.trees.polytomies import short_links
from rami_engine.work.memory import Memory
from rami_engine.work.unit import Progress, State, Steps, Unit, Workspace, random_stream

_MARGIN = 0.05
"""A lead below this, in log-likelihood units, may be an artefact of fitting the lengths."""
_SHARED_SITES = 64
_BRANCHES_AT_ONCE = 256


@plain
@dataclass(frozen=True, eq=False, kw_only=True)
class SparseRatioSupport(Unit[NDArray[np.float64]]):
    """Support in percent, for each of `links`."""

    fit: Fit
    branches: BranchOptions
    links: NDArray[np.int32]
    seed: int
    replicates: int

    def memory(self, dataset: Dataset) -> Memory:
        return memory_needed(dataset).plus(32 * _SHARED_SITES * self.replicates)

    def run(self, workspace: Workspace, state: State) -> Steps[NDArray[np.float64]]:
        from rami_engine.kernels.runtime.structs import address_of
        from rami_engine.kernels.sparse.rivals import compare
        from rami_engine.sparse.likelihood import fitted_likelihood

        genomes, total = pattern_genomes(workspace), workspace.dataset.sites
        likelihood = fitted_likelihood(genomes, self.fit, self.branches)
        spare = np.empty(2 * len(likelihood.tree.scratch), np.int64)
        # Sites are exchangeable, so one sample of the first few serves every branch. Row n holds the sum over n sites.
        shared = min(_SHARED_SITES, total - 1)
        drawn = self._draw(np.ones(shared), total, "shared")
        sums = np.concatenate([np.zeros((1, self.replicates)), np.cumsum(drawn, axis=0)])
        percent = state.setdefault("percent", np.zeros(len(self.links)))
        tested = np.flatnonzero(~short_links(self.fit.topology, total)[self.links])
        for start in range(state.get("done", 0), len(tested), _BRANCHES_AT_ONCE):
            for place in tested[start : start + _BRANCHES_AT_ONCE].tolist():
                link = int(self.links[place])
                sites, by_site, totals = compare(likelihood.tree, link, address_of(spare))
                if (lead := totals[0] - totals[1:].max() - _MARGIN) <= 0:
                    continue
                gains, weights = by_site[1:] - by_site[0], genomes.weights[sites]
                ends = np.concatenate([[0], np.cumsum(weights)])
                counts = np.diff(sums[ends], axis=0) if ends[-1] <= shared else self._draw(weights, total, link)
                elsewhere = (totals[1:] - totals[0] - gains @ weights) / max(total - ends[-1], 1)
                chance = (gains - elsewhere[:, None]) @ (counts - weights[:, None])
                high, low = chance.max(axis=0), chance.min(axis=0)
                chance_lead = np.maximum(high, 0) - np.maximum(low, np.minimum(high, 0))
                percent[place] = 100 * np.count_nonzero(lead > chance_lead) / self.replicates
            state["done"] = start + _BRANCHES_AT_ONCE
            yield Progress()
        return percent

    def _draw(self, weights: NDArray[np.number], total: int, identity: object) -> NDArray[np.int64]:
        """[site, replicate]. How often sites of these weights are drawn, in samples of all the `total`."""
        shares = np.append(weights, total - weights.sum()) / total
        return random_stream(self.seed, "sh-alrt", identity).multinomial(total, shares, self.replicates).T[:-1]
