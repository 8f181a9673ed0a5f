"""The SH-like approximate likelihood ratio test (SH-aLRT) of Guindon et al. (2010)."""

from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import NDArray

from rami_engine.alignment.dataset import Dataset
from rami_engine.likelihood.fit import BranchOptions, Fit
from rami_engine.likelihood.memory import memory_needed
from rami_engine.plain import plain
from rami_engine.support.interchanges import links_at_once, resampled_gains
from rami_engine.work.unit import State, Steps, Unit, Workspace, random_stream

REPLICATES = 10_000
_MARGIN = 0.05
"""A lead below this, in log-likelihood units, may be an artefact of fitting the lengths."""


@plain
@dataclass(frozen=True, eq=False, kw_only=True)
class LikelihoodRatioSupport(Unit[NDArray[np.float64]]):
    """Support in percent, for each of `links`.

    The statistic is the tree's lead over the better of its two neighbours at the branch. Support is the share of the
    replicates in which it exceeds the lead that the best of the three would have by chance, were all equally good.
    """

    fit: Fit
    """With its per-pattern log-likelihoods."""
    branches: BranchOptions
    links: NDArray[np.int32]
    seed: int
    replicates: int = REPLICATES

    def memory(self, dataset: Dataset) -> tuple[int, int]:
        least, most = memory_needed(dataset, self.fit.models)
        rows = min(len(self.links), links_at_once(dataset.patterns, self.replicates))
        own = 64 * rows * (dataset.patterns + self.replicates)
        return least + own, most + own

    def run(self, workspace: Workspace, state: State) -> Steps[NDArray[np.float64]]:
        samples = partial(random_stream, self.seed, "sh-alrt")
        observed, chance = yield from resampled_gains(
            workspace, self.fit, self.branches, self.links, samples, self.replicates
        )
        chance -= observed[:, :, None]
        high, low = chance.max(axis=1), chance.min(axis=1)
        chance_lead = np.maximum(high, 0) - np.clip(0, low, high)
        return 100 * (-observed.max(axis=1, keepdims=True) > chance_lead + _MARGIN).mean(axis=1)
