"""Joining partitions by relaxed clustering (Lanfear et al. 2014), while the shared branch lengths stay fixed.

A round fits only the pairs of groups whose models are most alike. The paper joins one pair in a round; here the better
half of the pairs that gain are joined at once, if they share no group. When no join gains, each partition moves to the
group whose model suits it best, which undoes early joins that later ones made wrong.
"""

import hashlib
from collections.abc import Hashable, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from rami_engine.alignment.dataset import Dataset
from rami_engine.likelihood.fit import Fit
from rami_engine.models.blocks.matrices import pairs_of
from rami_engine.models.criteria import free_parameters
from rami_engine.models.model import Linkage
from rami_engine.models.spelling import model_name
from rami_engine.models.transitions import category_rates, rate_matrix
from rami_engine.selection.merging.groups import FitGroup, ScoreMembers
from rami_engine.selection.merging.schemes import Members, Scheme
from rami_engine.selection.options import SelectionOptions
from rami_engine.work.plan import Plan, run_all

Groups = dict[Members, Fit]


def _profile(fit: Fit) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """What the substitutions, and what the sites, say about a fit. Each is on a scale with a variance near 1."""
    model, lengths = fit.models[0], fit.topology.lengths[:, 0]
    frequencies, (rates, weights) = model.frequencies.rows.mean(0), category_rates(model)
    flows = (rate_matrix(model) * model.frequencies.rows[0][:, None])[pairs_of(model.states)]
    spread = np.log((1 - model.invariant.share) * (weights * rates**2).sum())
    by_change = [np.sqrt(8 * flows), np.sqrt(4 * lengths / lengths.sum()), [0.7 * np.log(lengths.sum()), 0.3 * spread]]
    return np.concatenate(by_change), 2 * np.sqrt(frequencies)


def _distances(fits: Sequence[Fit], sites: NDArray[np.float64]) -> NDArray[np.float64]:
    """[group, group]. Roughly twice the log-likelihood that two groups lose by sharing their parameters."""
    from scipy.spatial.distance import pdist, squareform

    changes = sites * np.array([fit.topology.lengths.sum() / 2 for fit in fits])
    distances = np.zeros((len(fits), len(fits)))
    for values, counts in zip(zip(*map(_profile, fits), strict=True), (changes, sites), strict=True):
        distances += squareform(pdist(np.array(values), "sqeuclidean")) / np.add.outer(1 / counts, 1 / counts)
    return distances


class Clustering:
    def __init__(self, dataset: Dataset, options: SelectionOptions, kinds: Sequence[Hashable], key: str) -> None:
        """Only partitions of one of the `kinds` are joined."""
        self._dataset, self._branches, self._kinds, self._key = dataset, options.branches, kinds, key
        self._options, self._tuning = options, options.tuning
        self._unions: dict[Members, Fit | None] = {}

    def _score(self, groups: Groups) -> float:
        return self._options.score(*self._totals(groups), self._dataset.sites)

    def _change(self, base: tuple[float, int], parts: Sequence[Fit], union: Fit) -> float:
        """The score, if the parts were replaced by their union."""
        (value, count), taxa, linkage = base, self._dataset.taxa, self._branches.linkage
        count -= free_parameters([fit.models[0] for fit in parts], taxa, linkage)
        value += union.log_likelihood - sum(fit.log_likelihood for fit in parts)
        count += free_parameters(union.models, taxa, linkage)
        return self._options.score(value, count, self._dataset.sites)

    def _totals(self, groups: Groups) -> tuple[float, int]:
        models = [fit.models[0] for fit in groups.values()]
        count = free_parameters(models, self._dataset.taxa, self._branches.linkage)
        return sum(fit.log_likelihood for fit in groups.values()), count

    def _unit(self, step: str, members: Members, start: Fit) -> FitGroup:
        name = hashlib.blake2b(repr(members).encode(), digest_size=8).hexdigest()
        key, model = f"{self._key}/{step}/{name}/{model_name(start.models[0])}", start.models[0]
        tree, epsilon = start.topology, self._tuning.merging_epsilon
        return FitGroup(key=key, members=members, topology=tree, model=model, branches=self._branches, epsilon=epsilon)

    def _by_kind(self, groups: Groups) -> list[list[Members]]:
        kinds: dict[Hashable, list[Members]] = {}
        for members in sorted(groups):
            kinds.setdefault(self._kinds[members[0]], []).append(members)
        return [alike for alike in kinds.values() if len(alike) > 1]

    def _sites(self, members: Members) -> int:
        return sum(self._dataset.partitions[member].sites for member in members)

    def _near_pairs(self, groups: Groups) -> list[tuple[Members, Members]]:
        pairs = []
        for alike in self._by_kind(groups):
            sites = np.array([self._sites(members) for members in alike], np.float64)
            distances = _distances([groups[key] for key in alike], sites)
            rows, columns = np.triu_indices(len(alike), 1)
            least, most = (len(alike) * bound for bound in self._tuning.pairs_per_group)
            count = min(max(self._tuning.share_of_pairs * len(rows), least), most)
            nearest = np.argsort(distances[rows, columns], kind="stable")[: max(int(count), self._tuning.least_pairs)]
            pairs += [(alike[rows[index]], alike[columns[index]]) for index in nearest]
        return pairs

    def _join(self, groups: Groups) -> Plan[Groups]:
        """One round. A union is fitted under the model of each of its two parts."""
        pairs = {tuple(sorted(one + other)): (one, other) for one, other in self._near_pairs(groups)}
        units, base = [], self._totals(groups)
        for union in [union for union in pairs if union not in self._unions]:
            starts = {model_name(groups[key].models[0]): groups[key] for key in sorted(pairs[union], key=self._sites)}
            units += [self._unit("join", union, start) for start in starts.values()]
            self._unions[union] = None

        def score(union: Members, fit: Fit | None) -> float:
            return self._change(base, [groups[key] for key in pairs[union]], fit) if fit else np.inf

        for unit, fit in zip(units, (yield from run_all(units)), strict=True):
            if isinstance(fit, Fit) and score(unit.members, fit) < score(unit.members, self._unions[unit.members]):
                self._unions[unit.members] = fit
        scores, present = {union: score(union, self._unions[union]) for union in pairs}, self._score(groups)
        gaining = sorted((union for union in pairs if scores[union] < present), key=scores.__getitem__)
        for union in gaining[: (len(gaining) + 1) // 2]:
            if (joined := self._unions[union]) and all(key in groups for key in pairs[union]):
                groups = {key: own for key, own in groups.items() if key not in pairs[union]} | {union: joined}
        return groups

    def _move(self, groups: Groups, turn: int) -> Plan[Groups]:
        """One round. It is taken back unless the score improves."""
        kinds, starts = self._by_kind(groups), {}
        units = [
            ScoreMembers(
                key=f"{self._key}/move/{turn}/scores/{members[0]}",
                members=tuple(sorted(member for each in alike for member in each)),
                topology=groups[members].topology,
                model=groups[members].models[0],
                branches=self._branches,
            )
            for alike in kinds
            for members in alike
        ]
        rows = iter((yield from run_all(units)))
        moved, inertia = dict(groups), self._branches.tuning.loose_epsilon
        for alike in kinds:
            everyone = np.sort(np.concatenate(alike))
            scores = np.array([next(rows) + inertia * np.isin(everyone, members) for members in alike])
            for index, members in enumerate(alike):
                if (new := tuple(everyone[scores.argmax(0) == index].tolist())) != members:
                    starts[new] = moved.pop(members)
        starts.pop((), None)
        fits = yield from run_all([self._unit(f"move/{turn}", members, start) for members, start in starts.items()])
        moved |= {members: fit for members, fit in zip(starts, fits, strict=True) if isinstance(fit, Fit)}
        whole = all(isinstance(fit, Fit) for fit in fits)
        return moved if whole and self._score(moved) < self._score(groups) else groups

    def _apart(self, scheme: Scheme, joint: Fit) -> Plan[Groups | None]:
        units, lengths, linkage = [], joint.topology.lengths, self._branches.linkage
        for index, (members, model) in enumerate(zip(scheme, joint.models, strict=True)):
            own = lengths[:, [index if linkage is Linkage.UNLINKED else 0]]
            if linkage is Linkage.SCALED and not model.fixed_multiplier:
                own, model = own * model.multiplier, replace(model, multiplier=1.0)
            units.append(self._unit("apart", members, Fit(replace(joint.topology, lengths=own), (model,), 0.0)))
        fits = [fit for fit in (yield from run_all(units)) if isinstance(fit, Fit)]
        return dict(zip(scheme, fits, strict=True)) if len(fits) == len(scheme) else None

    def improve(self, scheme: Scheme, joint: Fit) -> Plan[Scheme]:
        """`joint` is the fit of all the scheme's groups together."""
        groups = yield from self._apart(scheme, joint)
        if groups is None:
            return scheme
        for turn in range(self._tuning.most_moves):
            while len(fewer := (yield from self._join(groups))) < len(groups):
                groups = fewer
            moved = yield from self._move(groups, turn)
            if moved.keys() == groups.keys():
                break
            groups = moved
        return tuple(sorted(groups))
