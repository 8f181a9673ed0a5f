"""The SH-like approximate likelihood ratio test (SH-aLRT) of Guindon et al. (2010).

A weak branch's value moves by tens of points with how well its two rivals' lengths are fitted, so the five branches
around each rival are fitted until they gain next to nothing beside the tree's lead.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from rami_engine.alignment.dataset import Dataset
from rami_engine.likelihood.fit import BranchOptions, Fit
from rami_engine.likelihood.memory import memory_needed, slot_bytes, useful_threads
from rami_engine.plain import plain
from rami_engine.significance.resampling import resampled_sums
from rami_engine.support.interchanges import links_at_once
from rami_engine.support.options import SupportOptions
from rami_engine.trees.polytomies import preorder
from rami_engine.trees.splits import Splits
from rami_engine.work.memory import Memory
from rami_engine.work.plan import Note, Plan, run_all
from rami_engine.work.unit import State, Steps, Unit, Workspace, random_stream

_REPLICATES = 10_000
_LARGE_TREE_REPLICATES = 1000
_LARGE_TREE = 1000
"""Taxa. Resampling 10,000 times costs more than fitting the rivals."""
_MARGIN = 0.05
"""A lead below this, in log-likelihood units, may be an artefact of fitting the lengths."""
_MOST_PASSES = 30
_TOLERANCE = 1e-3
_WORK_PER_UNIT = 1_000_000
"""In branches times patterns."""
_MOST_UNITS = 16
"""Each unit computes the messages of the whole tree once."""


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
    replicates: int

    def memory(self, dataset: Dataset) -> Memory:
        """The rest of the tree is passed through once, so only the messages around the unit's own links are kept."""
        need = memory_needed(dataset, self.fit.models)
        most = min(need.most, need.least + 2 * len(self.links) * slot_bytes(dataset.partitions, self.fit.models, 64))
        rows = min(len(self.links), links_at_once(dataset.patterns, self.replicates))
        return Memory(need.least, most).plus(64 * rows * (dataset.patterns + self.replicates))

    def useful_threads(self, dataset: Dataset) -> int:
        return useful_threads(dataset.partitions)

    def run(self, workspace: Workspace, state: State) -> Steps[NDArray[np.float64]]:
        from rami_engine.likelihood.neighbours import fit_neighbours
        from rami_engine.likelihood.tree_likelihood import TreeLikelihood

        dataset, batch = workspace.dataset, links_at_once(workspace.dataset.patterns, self.replicates)
        likelihood = TreeLikelihood(workspace, self.fit.topology, self.fit.models, self.branches)
        assert self.fit.patterns is not None
        percent = state.setdefault("percent", np.zeros(len(self.links)))
        for start in range(state.get("done", 0), len(self.links), batch):
            links = self.links[start : start + batch]
            with likelihood.shared():
                rivals = yield from fit_neighbours(
                    likelihood, links, passes=_MOST_PASSES, tolerance=_TOLERANCE, current=self.fit.log_likelihood
                )
            gains = (rivals.patterns - self.fit.patterns).reshape(len(links), 2, -1)
            percent[start : start + batch] = yield from self._test(dataset, gains)
            state["done"] = start + batch
        return percent

    def _test(self, dataset: Dataset, gains: NDArray[np.float64]) -> Steps[NDArray[np.float64]]:
        """`gains` is [link, rival, pattern]: a rival's log-likelihoods less the tree's."""
        observed, percent = (gains * dataset.weights).sum(axis=2), np.zeros(len(gains))
        leads = -observed.max(axis=1) - _MARGIN
        if (ahead := leads > 0).any():
            rows, random = gains[ahead].reshape(-1, dataset.patterns), random_stream(self.seed, "sh-alrt")
            chance = yield from resampled_sums(dataset, rows, random, self.replicates)
            chance -= observed[ahead].reshape(-1, 1)
            high, low = np.maximum(chance[::2], chance[1::2]), np.minimum(chance[::2], chance[1::2])
            chance_lead = np.maximum(high, 0) - np.maximum(low, np.minimum(high, 0))
            percent[ahead] = 100 * np.count_nonzero(leads[ahead, None] > chance_lead, axis=1) / self.replicates
        return percent


def alrt_replicates(taxa: int, options: SupportOptions) -> int:
    usual = _REPLICATES if taxa <= _LARGE_TREE else _LARGE_TREE_REPLICATES
    return options.alrt_replicates or max(options.replicates or 0, usual)


def alrt_support(
    dataset: Dataset, best: Fit, splits: Splits, options: SupportOptions, replicates: int
) -> Plan[NDArray[np.float64]]:
    """Percent for the branches of `splits`, which are the best tree's. `best` has its per-pattern log-likelihoods."""
    order = preorder(splits)
    count = min(-(-len(order) * dataset.patterns // _WORK_PER_UNIT), _MOST_UNITS, len(order))
    tests = [
        LikelihoodRatioSupport(
            key=f"sh-alrt/part/{part}",
            fit=best,
            branches=options.branches,
            links=links,
            seed=options.seed,
            replicates=replicates,
        )
        for part, links in enumerate(np.array_split(splits.branches[order], count))
    ]
    yield Note(f"Testing each branch by SH-aLRT with {replicates:,} replicates", stage="sh-alrt", units=len(tests))
    percent = np.empty(len(order))
    percent[order] = np.concatenate((yield from run_all(tests)))
    return percent
