"""The SH-like approximate likelihood ratio test (SH-aLRT) of Guindon et al. (2010)."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from rami_engine.alignment.dataset import Dataset
from rami_engine.likelihood.memory import memory_needed, slot_bytes, useful_threads
from rami_engine.likelihood.options import FIT_NOISE, BranchOptions, Fit
from rami_engine.plain import plain
from rami_engine.significance.resampling import resampled_sums
from rami_engine.support.interchanges import links_at_once
from rami_engine.support.tuning import SupportTuning
from rami_engine.work.memory import Memory
from rami_engine.work.unit import State, Steps, Unit, Workspace, random_stream

_WORK_PER_UNIT = 1_000_000
"""In branches times patterns."""
_MOST_UNITS = 16
"""Each unit computes the messages of the whole tree once."""

Floats = NDArray[np.float64]
Compare = Callable[[NDArray[np.int32]], Steps[tuple[Floats, Floats]]]
"""For some links: each one's `lead` and, for those with a lead above 0, [link, rival, replicate] what each of its two
neighbours gains over the tree in a replicate, beyond its gain on the data."""


def lead(gains: Floats) -> Floats:
    """The tree's, over the better of two neighbours with these gains, which lie on the last axis."""
    return -gains.max(axis=-1) - FIT_NOISE


class Rivals(ABC):
    """What the test asks of a back end."""

    def units(self, dataset: Dataset) -> int:
        return 1

    def useful_threads(self, dataset: Dataset) -> int:
        return 1

    @abstractmethod
    def memory(self, dataset: Dataset, test: "LikelihoodRatioSupport") -> Memory: ...

    @abstractmethod
    def open(self, workspace: Workspace, test: "LikelihoodRatioSupport") -> Compare: ...


@plain
@dataclass(frozen=True)
class DenseRivals(Rivals):
    """Fits the five branches around each neighbour. The test's fit has its per-pattern log-likelihoods."""

    def units(self, dataset: Dataset) -> int:
        branches = dataset.taxa - 3
        return min(-(-branches * dataset.patterns // _WORK_PER_UNIT), _MOST_UNITS, branches)

    def useful_threads(self, dataset: Dataset) -> int:
        return useful_threads(dataset.partitions)

    def memory(self, dataset: Dataset, test: "LikelihoodRatioSupport") -> Memory:
        """The rest of the tree is passed through once, so only the messages around the unit's own links are kept."""
        need = memory_needed(dataset, test.fit.models)
        most = min(need.most, need.least + 2 * len(test.links) * slot_bytes(dataset.partitions, test.fit.models, 64))
        rows = min(len(test.links), links_at_once(dataset.patterns, test.replicates))
        return Memory(need.least, most).plus(64 * rows * (dataset.patterns + test.replicates))

    def open(self, workspace: Workspace, test: "LikelihoodRatioSupport") -> Compare:
        from rami_engine.likelihood.neighbours import fit_neighbours
        from rami_engine.likelihood.tree_likelihood import TreeLikelihood

        dataset, fit, tuning = workspace.dataset, test.fit, test.tuning
        likelihood = TreeLikelihood(workspace, fit.topology, fit.models, test.branches)

        def compare(links: NDArray[np.int32]) -> Steps[tuple[Floats, Floats]]:
            assert fit.patterns is not None
            with likelihood.shared():
                rivals = yield from fit_neighbours(
                    likelihood,
                    links,
                    passes=tuning.rival_passes,
                    tolerance=tuning.rival_tolerance,
                    current=fit.log_likelihood,
                )
            gains = (rivals.patterns - fit.patterns).reshape(len(links), 2, -1)
            observed = (gains * dataset.weights).sum(axis=2)
            if not (ahead := (leads := lead(observed)) > 0).any():
                return leads, np.empty((0, 2, test.replicates))
            rows, random = gains[ahead].reshape(-1, dataset.patterns), random_stream(test.seed, "sh-alrt")
            chance = yield from resampled_sums(dataset, rows, random, test.replicates)
            chance -= observed[ahead].reshape(-1, 1)
            return leads, chance.reshape(-1, 2, test.replicates)

        return compare


@plain
@dataclass(frozen=True, eq=False, kw_only=True)
class LikelihoodRatioSupport(Unit[Floats]):
    """Support in percent, for each of `links`.

    The statistic is the tree's lead over the better of its two neighbours at the branch. Support is the share of the
    replicates in which it exceeds the lead that the best of the three would have by chance, were all equally good.
    """

    fit: Fit
    branches: BranchOptions
    links: NDArray[np.int32]
    seed: int
    replicates: int
    rivals: Rivals = DenseRivals()
    tuning: SupportTuning = SupportTuning()

    def memory(self, dataset: Dataset) -> Memory:
        return self.rivals.memory(dataset, self)

    def useful_threads(self, dataset: Dataset) -> int:
        return self.rivals.useful_threads(dataset)

    def run(self, workspace: Workspace, state: State) -> Steps[Floats]:
        compare, batch = self.rivals.open(workspace, self), links_at_once(workspace.dataset.patterns, self.replicates)
        percent = state.setdefault("percent", np.zeros(len(self.links)))
        for start in range(state.get("done", 0), len(self.links), batch):
            leads, chance = yield from compare(self.links[start : start + batch])
            high, low = np.maximum(chance[:, 0], chance[:, 1]), np.minimum(chance[:, 0], chance[:, 1])
            chance_lead, ahead = np.maximum(high, 0) - np.maximum(low, np.minimum(high, 0)), np.flatnonzero(leads > 0)
            percent[start + ahead] = 100 * np.count_nonzero(leads[ahead, None] > chance_lead, axis=1) / self.replicates
            state["done"] = start + batch
        return percent
