"""The unit that evaluates or fits one tree with the sparse back end."""

from dataclasses import dataclass

import numpy as np

from rami_engine.alignment.dataset import Dataset
from rami_engine.likelihood.fit import Fit, FitTree
from rami_engine.plain import plain
from rami_engine.sparse.genomes import memory_needed, pattern_genomes
from rami_engine.trees.topology import Topology
from rami_engine.work.memory import Memory
from rami_engine.work.unit import State, Steps, Workspace


@plain
@dataclass(frozen=True, eq=False, kw_only=True)
class SparseFit(FitTree):
    """Fitted to first order, and scored exactly."""

    def memory(self, dataset: Dataset) -> Memory:
        return memory_needed(dataset)

    def useful_threads(self, dataset: Dataset) -> int:
        return 1

    def run(self, workspace: Workspace, state: State) -> Steps[Fit]:
        from rami_engine.sparse.backend import SparseBackend
        from rami_engine.sparse.exact import exact_fit
        from rami_engine.sparse.likelihood import SparseLikelihood

        genomes, (model,) = pattern_genomes(workspace), self.models
        lengths = np.nan_to_num(self.topology.lengths, nan=1 / workspace.dataset.sites)
        if self.fit_lengths:
            lengths = lengths.clip(self.branches.minimum, self.branches.maximum)
        start = Topology(self.topology.back, lengths)
        fits = [(yield from exact_fit(genomes, start, model))]
        if self.fit_lengths or self.fit_models:
            likelihood = SparseLikelihood(genomes, model, self.branches)
            likelihood.set_tree(start, rough=self.fit_lengths)
            likelihood.keep_in(state)
            backend, inner = SparseBackend(likelihood, workspace.dataset), state.setdefault("optimiser", {})
            yield from backend.optimise(inner, epsilon=self.epsilon, models=self.fit_models, lengths=self.fit_lengths)
            fitted = likelihood.topology() if self.fit_lengths else start
            fits.append((yield from exact_fit(genomes, fitted, likelihood.model)))
        best = max(fits, key=lambda fit: fit.log_likelihood)
        return best if self.per_pattern else Fit(best.topology, best.models, best.log_likelihood)
