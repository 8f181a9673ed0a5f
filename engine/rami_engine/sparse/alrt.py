"""A branch's neighbours for SH-aLRT, from the few sites at which its four subtrees disagree.

Only those sites' counts in a replicate matter, and all the other sites count as one. A branch with no mutation ties
with its rivals, and gets 0.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from rami_engine.alignment.dataset import Dataset
from rami_engine.plain import plain
from rami_engine.sparse.genomes import memory_needed, pattern_genomes
from rami_engine.support.alrt import Compare, Floats, LikelihoodRatioSupport, Rivals, lead
from rami_engine.trees.polytomies import short_links
from rami_engine.work.memory import Memory
from rami_engine.work.unit import Progress, Steps, Workspace, random_stream

_SHARED_SITES = 64


@plain
@dataclass(frozen=True)
class SparseRivals(Rivals):
    def memory(self, dataset: Dataset, test: LikelihoodRatioSupport) -> Memory:
        return memory_needed(dataset).plus(32 * _SHARED_SITES * test.replicates)

    def open(self, workspace: Workspace, test: LikelihoodRatioSupport) -> Compare:
        from rami_engine.kernels.runtime.structs import address_of
        from rami_engine.kernels.sparse import rivals
        from rami_engine.sparse.likelihood import fitted_likelihood

        genomes, total = pattern_genomes(workspace), workspace.dataset.sites
        likelihood, short = fitted_likelihood(genomes, test.fit, test.branches), short_links(test.fit.topology, total)
        spare = np.empty(2 * len(likelihood.tree.scratch), np.int64)

        def draw(weights: NDArray[np.number], identity: object) -> NDArray[np.int64]:
            """[site, replicate]. How often sites of these weights are drawn, in samples of all the sites."""
            shares = np.append(weights, total - weights.sum()) / total
            return random_stream(test.seed, "sh-alrt", identity).multinomial(total, shares, test.replicates).T[:-1]

        # Sites are exchangeable, so one sample of the first few serves every branch. Row n holds the sum over n sites.
        shared = min(_SHARED_SITES, total - 1)
        sums = np.concatenate([np.zeros((1, test.replicates)), np.cumsum(draw(np.ones(shared), "shared"), axis=0)])

        def compare(links: NDArray[np.int32]) -> Steps[tuple[Floats, Floats]]:
            leads, chance = np.zeros(len(links)), []
            for place in np.flatnonzero(~short[links]).tolist():
                sites, by_site, totals = rivals.compare(likelihood.tree, link := int(links[place]), address_of(spare))
                leads[place] = lead(totals[1:] - totals[0])
                if leads[place] > 0:
                    gains, weights = by_site[1:] - by_site[0], genomes.weights[sites]
                    ends = np.concatenate([[0], np.cumsum(weights)])
                    counts = np.diff(sums[ends], axis=0) if ends[-1] <= shared else draw(weights, link)
                    elsewhere = (totals[1:] - totals[0] - gains @ weights) / max(total - ends[-1], 1)
                    chance.append((gains - elsewhere[:, None]) @ (counts - weights[:, None]))
            yield Progress()
            return leads, np.reshape(chance, (-1, 2, test.replicates))

        return compare
