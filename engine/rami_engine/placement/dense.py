"""Placement on dense partials: a rough score on every branch from a table, then fitted lengths on the best few."""

import dataclasses
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from rami_engine.alignment.dataset import Dataset, Partition
from rami_engine.likelihood.memory import memory_needed, pinned_by_regrafts
from rami_engine.likelihood.options import Fit
from rami_engine.placement.grafting import grafted, with_given_lengths, with_polytomies
from rami_engine.placement.partials import Array, Column, Partials, bytes_needed, pair_up
from rami_engine.placement.queries import Masks
from rami_engine.placement.unit import Place, Placed, Places
from rami_engine.plain import plain
from rami_engine.trees.polytomies import no_length, polytomy_numbers
from rami_engine.trees.topology import Topology, turns
from rami_engine.work.memory import Memory
from rami_engine.work.unit import Progress, State, Steps, Workspace


@dataclass(frozen=True, eq=False)
class _Resident:
    partitions: list[Partials]
    short: float
    polytomies: NDArray[np.intp]
    """[link]. One number for all the nodes that no more than a `short` branch separates."""

    @property
    def nbytes(self) -> int:
        return sum(partials.nbytes for partials in self.partitions) + self.polytomies.nbytes


def _by_site(partition: Partition, queries: Masks) -> tuple[NDArray[np.intp], Masks, NDArray[np.int64]]:
    """The patterns, the queries' masks and the weights. The constant sites that the file lacks follow its own."""
    own = partition.site_patterns[: queries.shape[1]]
    surplus = partition.weights - np.bincount(own, minlength=partition.patterns)
    added = np.flatnonzero(surplus)
    masks = np.hstack([queries, np.broadcast_to(partition.masks[0, added], (len(queries), len(added)))])
    return np.concatenate([own, added]), masks, np.concatenate([np.ones(len(own), np.int64), surplus[added]])


def _joined(partition: Partition, queries: Masks) -> Partition:
    patterns, masks, weights = _by_site(partition, queries)
    numbers = patterns
    for row in masks:
        numbers = np.unique(np.unique(row, return_inverse=True)[1] * len(row) + numbers, return_inverse=True)[1]
    first = np.unique(numbers, return_index=True)[1]
    return dataclasses.replace(
        partition,
        masks=np.vstack([partition.masks.take(patterns[first], axis=1), masks.take(first, axis=1)]),
        weights=np.bincount(numbers, weights).astype(np.int64),
        columns=partition.columns[: queries.shape[1]],
        site_patterns=numbers[: queries.shape[1]].astype(np.int32),
    )


def _fit(score: Callable[[float, Array], Array], low: float, high: float, grid: int) -> tuple[float, float, float]:
    """The best score, share and pendant length, on ever finer grids. The ends of the branch are on the first."""
    share, step, pendants = 0.5, 0.5, np.geomspace(low, high, 2 * grid)
    for shares in ([0.5], [0.0, 0.5, 1.0], *[[]] * 4):
        tried = shares or [value for value in (share - step, share, share + step) if 0 <= value <= 1]
        scores = np.array([score(value, pendants) for value in tried])
        row, column = divmod(int(scores.argmax()), len(pendants))
        share, pendant, step = tried[row], pendants[column], step / 2 if len(tried) > 1 else step
        ratio = max((pendants[-1] / pendants[0]) ** 0.3, 1.5)
        pendants = np.geomspace(pendant / ratio, pendant * ratio, grid).clip(low, high)
    return float(scores.max()), share, float(pendant)


@plain
@dataclass(frozen=True, eq=False, kw_only=True)
class PlaceSequences(Place):
    """Each query is scored on the given tree alone. Those that share a branch then sort themselves out."""

    queries: tuple[Masks, ...]
    """[partition][query, site]."""

    @property
    def _pinned(self) -> int:
        return pinned_by_regrafts(self.tuning.regrafts.radius)

    def memory(self, dataset: Dataset) -> Memory:
        models = self.fitting.models
        own = sum(bytes_needed(*pair, dataset.taxa) for pair in zip(dataset.partitions, models, strict=True))
        need = memory_needed(dataset, models, pinned=self._pinned)
        # The queries add taxa, and may split every pattern.
        growth = (1 + len(self.queries[0]) / dataset.taxa) * min(dataset.sites / dataset.patterns, 4)
        return Memory(int(need.least * growth), int(need.most * growth)).plus(own)

    def _load(self, workspace: Workspace, fit: Fit) -> Steps[_Resident]:
        dataset, topology = workspace.dataset, fit.topology
        pendant = max(float(topology.lengths[: dataset.taxa].mean()), 1 / dataset.sites)
        partitions = [Partials(*pair, topology) for pair in zip(dataset.partitions, fit.models, strict=True)]
        short = no_length(dataset.sites, self.fitting.branches.minimum)
        tree = _Resident(partitions, short, polytomy_numbers(topology, short))
        for partials in tree.partitions:
            yield from partials.compute(pendant)
        return tree

    def _place(self, workspace: Workspace, fit: Fit, tree: _Resident) -> Steps[Placed]:
        dataset, places = workspace.dataset, []
        sites = [_by_site(*pair) for pair in zip(dataset.partitions, self.queries, strict=True)]
        for query in range(len(self.queries[0])):
            columns = [
                pair_up(patterns, masks[query], weights.astype(np.float64), partition.states)
                for partition, (patterns, masks, weights) in zip(dataset.partitions, sites, strict=True)
            ]
            places.append((yield from self._places(fit, tree, columns)))
        names = (*dataset.names, *map(str, range(len(places))))
        grown = Workspace(
            Dataset(names, tuple(map(_joined, dataset.partitions, self.queries))), memory=workspace.memory
        )
        topology = grafted(fit.topology, places, self.fitting.branches.minimum)
        links = np.array([own.links[0] for own in places])
        sharing = dataset.taxa + np.flatnonzero(np.bincount(links)[links] > 1)
        final = yield from self._settle(grown, topology, fit, sharing)
        written = self._as_written(dataset, fit, final.topology)
        score = (final if written is final.topology else self._scored(grown, written, fit)).log_likelihood
        given = fit.topology if self.fitting.fit_lengths else None
        return Placed(final.topology, score, True, fit.models, given, tuple(places))

    def _places(self, fit: Fit, tree: _Resident, columns: Sequence[Column]) -> Steps[Places]:
        pairs, branches, topology = (
            list(zip(tree.partitions, columns, strict=True)),
            self.fitting.branches,
            fit.topology,
        )
        rough = np.sum([partials.rough_scores(column) for partials, column in pairs], axis=0)
        order = np.argsort(-rough, kind="stable")[: 2 * self.tuning.most_places]
        near = rough[order] >= rough[order[0]] - self.tuning.rough_margin
        near[:3] = True
        links, rows, spots = tree.partitions[0].branches[order[near]], [], []
        for link in links.tolist():
            scorers = [partials.scorer(link, column) for partials, column in pairs]

            def score(share: float, pendants: Array, scorers: list[Callable[[float, Array], Array]] = scorers) -> Array:
                return np.sum([scorer(share, pendants) for scorer in scorers], axis=0)

            rows.append(row := _fit(score, branches.minimum, branches.maximum, self.tuning.grid))
            # A node is one place, from whichever of its branches it was reached.
            end = link if row[1] < 0.5 else int(topology.back[link])
            at_node = min(row[1], 1 - row[1]) * topology.lengths[link, 0] <= tree.short
            spots.append(tree.polytomies[end] if at_node else ~link)
            yield Progress()
        scores, shares, pendants = np.array(rows).T
        ranked = np.argsort(-scores, kind="stable")
        kept = ranked[np.unique(np.array(spots)[ranked], return_index=True)[1]]
        return self._best(links[kept], scores[kept] + fit.log_likelihood, shares[kept], pendants[kept])

    def _scored(self, grown: Workspace, topology: Topology, fit: Fit) -> Fit:
        from rami_engine.likelihood.tree_likelihood import TreeLikelihood

        return TreeLikelihood(grown, topology, fit.models, self.fitting.branches, slots_per_taxon=0).exact()

    def _settle(self, grown: Workspace, topology: Topology, fit: Fit, sharing: NDArray[np.intp]) -> Steps[Fit]:
        from rami_engine.likelihood.tree_likelihood import TreeLikelihood
        from rami_engine.search.dense_tree import DenseTree

        branches = self.fitting.branches
        if self.refine:
            topology = Topology(topology.back, np.maximum(topology.lengths, branches.minimum))
        if self.refine or len(sharing):
            likelihood = TreeLikelihood(grown, topology, fit.models, branches, slots_per_taxon=8, pinned=self._pinned)
            backend, turn, pending = (
                DenseTree(likelihood),
                turns(topology.taxa),
                np.zeros(len(topology.back), np.int64),
            )
            pending[fit.topology.taxa : topology.taxa] = 1
            for _ in range(self.tuning.regrafts.reach + 1):
                pending |= pending[topology.back]
                pending |= pending[turn] | pending[turn[turn]]
            for _ in range(self.tuning.dense_rounds):
                state: State = {}
                if self.refine:
                    yield from backend.sweep(self.tuning.regrafts, state, pending)
                else:
                    facing = backend.topology().back[sharing].astype(np.int64)
                    yield from backend.sweep(self.tuning.regrafts, state, np.ones_like(pending), facing)
                if not state["moves"]:
                    break
            moved = backend.topology()
            del likelihood, backend
            if self.refine:
                return self._scored(grown, moved, fit)
            if kept := with_polytomies(moved, fit.topology, grown.dataset.sites, branches.minimum):
                # A move may have owed its gain to a length that it was not free to change.
                rivals = with_given_lengths(kept, fit.topology, branches.minimum), topology
                return max((self._scored(grown, rival, fit) for rival in rivals), key=lambda fit: fit.log_likelihood)
        return self._scored(grown, topology, fit)
