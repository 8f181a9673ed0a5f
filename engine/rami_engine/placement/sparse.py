"""Placement on a tree of genome lists."""

import dataclasses
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from rami_engine.alignment.dataset import Dataset
from rami_engine.alignment.differences import Differences, concatenate
from rami_engine.likelihood.options import Fit
from rami_engine.placement.grafting import grafted, with_polytomies
from rami_engine.placement.unit import Place, Placed, Places
from rami_engine.plain import plain
from rami_engine.search.moves import Anywhere
from rami_engine.sparse.genomes import Genomes, allowed_states, memory_needed, rebased, site_genomes
from rami_engine.trees.polytomies import no_length, polytomy_numbers
from rami_engine.work.memory import Memory, fixed
from rami_engine.work.unit import Progress, Steps, Workspace

if TYPE_CHECKING:
    from rami_engine.sparse.likelihood import SparseLikelihood

_LEAST_ROOM = 256


@dataclass(frozen=True, eq=False)
class _Resident:
    likelihood: "SparseLikelihood"
    correction: float
    """From the first-order log-likelihood of the given tree to the exact one."""
    polytomies: NDArray[np.intp]
    """[link]. One number for all the nodes that no mutation separates."""
    messages: float

    @property
    def nbytes(self) -> int:
        return self.likelihood.nbytes + self.polytomies.nbytes


@plain
@dataclass(frozen=True, eq=False, kw_only=True)
class PlaceGenomes(Place):
    """Each query is scored on the given tree alone. They then join it one by one, and so may join each other."""

    queries: Differences

    def memory(self, dataset: Dataset) -> Memory:
        size = memory_needed(dataset).least + 120 * len(dataset.partitions[0].columns) + 100 * len(self.queries.masks)
        return fixed(size)

    def _suits(self, tree: _Resident) -> bool:
        return tree.likelihood.room >= self.queries.taxa

    def _short(self, likelihood: "SparseLikelihood") -> float:
        return no_length(likelihood.sites, self.fitting.branches.minimum)

    def _load(self, workspace: Workspace, fit: Fit) -> Steps[_Resident]:
        from rami_engine.sparse.exact import messages_needed
        from rami_engine.sparse.likelihood import fitted_likelihood

        genomes = site_genomes(workspace)
        yield Progress()
        likelihood = fitted_likelihood(genomes, fit, self.fitting.branches, max(self.queries.taxa, _LEAST_ROOM))
        yield Progress()
        return _Resident(
            likelihood,
            fit.log_likelihood - likelihood.evaluate(),
            polytomy_numbers(fit.topology, self._short(likelihood)),
            messages_needed(genomes, fit.topology, fit.models[0]),
        )

    def _place(self, workspace: Workspace, fit: Fit, tree: _Resident) -> Steps[Placed]:
        from rami_engine.kernels.sparse.moves import ADD, LOCATE, REGRAFT, UNDO
        from rami_engine.sparse.exact import site_log_likelihoods
        from rami_engine.sparse.working_tree import aim

        likelihood, count = tree.likelihood, self.queries.taxa
        genomes, sweep, reference = likelihood.genomes, likelihood.sweep, likelihood.genome.reference
        queries = dataclasses.replace(rebased(self.queries, reference[: self.queries.sites]), reference=reference)
        tips = likelihood.own_links + 4 * np.arange(count)
        likelihood.set_tips(tips, queries)
        places = []
        for query in range(count):
            list(likelihood.work(LOCATE, tips[query : query + 1]))
            places.append(self._places(tree, fit))
            if query % 64 == 63:
                yield Progress()
        # Those nearest to the tree go first, since the others may descend from them.
        order = tips[np.argsort([own.pendants[0] for own in places], kind="stable")]
        sweep.pending[:], sweep.recording = 0, 1
        for _ in likelihood.work(ADD, np.column_stack([order, order + 1])):
            yield Progress()
        aim(likelihood, Anywhere(name="SPR", radius=1, slack=1.0))
        for _ in range(self.tuning.sparse_rounds if self.refine else 0):
            for _ in likelihood.work(REGRAFT, np.flatnonzero(sweep.pending)):
                yield Progress()
        topology, score = likelihood.topology(), likelihood.evaluate() + tree.correction
        list(likelihood.work(UNDO, tips[:0]))
        affordable = self.tuning.affordable_messages + self.tuning.affordable_per_query * count
        exact = tree.messages * topology.taxa / likelihood.taxa <= affordable
        if not self.refine:
            minimum = self.fitting.branches.minimum
            kept = with_polytomies(topology, fit.topology, likelihood.sites, minimum)
            topology, exact = kept or grafted(fit.topology, places, minimum), exact or kept is None
        if exact:
            constant = genomes.constant & allowed_states(queries)
            grown = Genomes(concatenate([genomes.differences, queries]), genomes.weights, constant)
            written = self._as_written(workspace.dataset, fit, topology)
            score = float((genomes.weights * (yield from site_log_likelihoods(grown, written, fit.models[0]))).sum())
        given = fit.topology if self.fitting.fit_lengths else None
        return Placed(topology, score, exact, fit.models, given, tuple(places))

    def _places(self, tree: _Resident, fit: Fit) -> Places:
        """From the scout's candidates. A polytomy is one place, by whichever of its branches it was reached."""
        likelihood, scout = tree.likelihood, tree.likelihood.scout
        # A candidate that was ruled out has neither a score nor lengths.
        order = np.argsort(-scout.scores[: scout.count], kind="stable")
        order = order[np.isfinite(scout.scores[order])]
        links, (near, far, pendants) = scout.branches[order], scout.lengths[: 3 * scout.count].reshape(-1, 3)[order].T
        scores, back, short = scout.scores[order], likelihood.tree.back[links], self._short(likelihood)
        # A query may not resolve a polytomy. If nothing else is near, it joins it and bears the changes itself.
        if (resolving := (fit.topology.lengths[links, 0] == 0) & (near + far > short)).all():
            pendants, near, far = pendants + near + far, 0 * near, 0 * far
        else:
            links, near, far, pendants, scores, back = (
                each[~resolving] for each in (links, near, far, pendants, scores, back)
            )
        inside = likelihood.own_links + np.minimum(links, back)
        spots = np.where(near <= short, tree.polytomies[links], np.where(far <= short, tree.polytomies[back], inside))
        kept = np.unique(spots, return_index=True)[1]
        shares = near[kept] / np.maximum(near[kept] + far[kept], 1e-300)
        pendants = np.maximum(pendants[kept], self.fitting.branches.minimum)
        return self._best(links[kept], scores[kept] + fit.log_likelihood, shares, pendants)
