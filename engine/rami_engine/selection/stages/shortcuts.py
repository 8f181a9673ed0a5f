"""The selection for one partition of a large dataset, in a few dozen walks over the tree.

A sample of the sites gives the first values and sorts out the published matrices. One candidate is then fitted to all
patterns, and the others are measured against it there. Only those that may come near it are fitted too.
"""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from rami_engine.likelihood.fit import Fit
from rami_engine.models.blocks.matrices import pairs_of
from rami_engine.models.model import Model
from rami_engine.selection.candidates import Candidate, Rates
from rami_engine.selection.relatives import matrix_nested, with_matrix
from rami_engine.selection.sizes import block_count, sample_step
from rami_engine.selection.stages.full import fit_baseline, fit_candidates, mixture_trials
from rami_engine.selection.stages.matrices import compare_matrices
from rami_engine.selection.stages.table import Table
from rami_engine.selection.units.estimates import RateEstimate
from rami_engine.selection.units.shared_fit import VisitBlock, estimate_in_blocks, in_blocks
from rami_engine.trees.topology import Topology
from rami_engine.work.plan import Plan, run, sealed, together

Estimates = dict[Rates, RateEstimate]
Start = tuple[Model, Topology]


def _total(fit: Fit) -> float:
    return float(fit.topology.lengths.sum())


def _projected(model: Model, matrix: Model) -> Model:
    """The model with a simpler matrix, under which each class of substitutions is as frequent as before."""
    projected, (rows, columns) = with_matrix(model, matrix, model), pairs_of(model.states)
    before, after = (each.frequencies.rows[0, rows] * each.frequencies.rows[0, columns] for each in (model, projected))
    return replace(projected, matrix=matrix.matrix.resembling(model.matrix, before, after))


class _Shortcuts:
    def __init__(self, table: Table) -> None:
        taxa = table.subset.taxon_count(table.dataset)
        self._tuning = tuning = table.tuning
        step = sample_step(table.partition, taxa, tuning)
        self._table, self._sample = table, table.on_sample(step, tuning.sample_epsilon if step > 1 else table.epsilon)
        self._blocks = replace(table.subset, blocks=block_count(table.partition, taxa, tuning))
        self._epsilon = tuning.large_epsilon if self._blocks.blocks > 1 else table.epsilon

    def _may_compete(self, candidate: Candidate, ceiling: float, window: float) -> bool:
        return self._table.score(candidate, ceiling) <= self._table.best_score + window

    def _on_all_patterns(
        self, starts: Mapping[Candidate, Start], action: str, step: str, epsilon: float = 0.0
    ) -> Plan[dict[Candidate, Fit]]:
        """Screen, score or fit each candidate on all patterns."""
        table = self._table
        units = [
            VisitBlock(
                key=f"{table.key}/{candidate}/all/{step}",
                action=action,
                subset=self._blocks,
                topology=topology,
                model=model,
                branches=table.branches,
                epsilon=epsilon or self._epsilon,
            )
            for candidate, (model, topology) in starts.items()
        ]
        plans = [sealed(unit.key, in_blocks(unit)) if self._blocks.blocks > 1 else run(unit) for unit in units]
        return table.successes(dict(zip(starts, (yield from together(plans)), strict=True)))

    def _fit(self, starts: Mapping[Candidate, Start], step: str = "fit") -> Plan[None]:
        self._table.enter((yield from self._on_all_patterns(starts, "fit", step)))

    def _estimate(self, candidate: Candidate, fit: Fit, earlier: Estimates) -> Plan[Estimates]:
        """Every kind of rates on the fit, or else better estimates of the earlier kinds."""
        kinds = list(earlier or self._table.candidates.rates)
        unit = self._table.estimation(candidate, fit, kinds, "all/rates" + "-again" * bool(earlier))
        unit, count = replace(unit, starts=tuple(estimate.model for estimate in earlier.values())), self._blocks.blocks
        found = yield from (sealed(unit.key, estimate_in_blocks(unit, count)) if count > 1 else run(unit))
        return {kind: estimate for kind, estimate in zip(kinds, found, strict=True) if estimate}

    def _best_rates(self, matrix: str, estimates: Estimates) -> list[Rates]:
        return sorted(
            estimates, key=lambda kind: self._table.score(Candidate(matrix, kind), estimates[kind].log_likelihood)
        )

    def _on_sample(self, topology: Topology) -> Plan[Candidate | None]:
        """The matrix to go on with, under the baseline's rates."""
        sample = self._sample
        baseline = yield from fit_baseline(sample, topology)
        if baseline is None:
            return None
        if not any(model.matrix.symmetry for model in sample.candidates.matrices.values()):
            yield from compare_matrices(sample, baseline, list)
        return sample.ranked()[0]

    def _roughly(self, reference: Candidate, topology: Topology) -> Plan[Fit | None]:
        """The sample's fit, carried over to all patterns."""
        fit, step = self._sample.fits[reference], self._sample.subset.step
        if step == 1:
            self._table.enter(self._sample.fits)
            return fit
        # A sample leaves short branches at zero, where the gradient cannot lift them.
        given = np.fmax(topology.lengths, 0.25 / self._table.partition.sites) * ~topology.unresolved[:, None]
        lengths = (fit.topology.lengths + given * (_total(fit) / given.sum())) / 2
        (model,) = fit.models
        start = replace(model, rates=replace(model.rates, free=False)), replace(topology, lengths=lengths)
        epsilon = self._tuning.rough_share * step * abs(fit.log_likelihood)
        return (yield from self._on_all_patterns({reference: start}, "fit", "rough", epsilon)).get(reference)

    def _sampled_rivals(self, reference: Candidate, first: Candidate, gain: float) -> Plan[None]:
        """The matrices and mixtures that the sample cannot tell from the reference, which `gain`ed from its rates."""
        table, sample, step, tuning = self._table, self._sample, self._sample.subset.step, self._tuning
        base, best, starts = sample.fits[reference], table.fits[first], {}
        weights = sample.subset.weights(table.dataset)[1]
        for candidate, fit in sample.fits.items():
            ceiling = best.log_likelihood + step * (fit.log_likelihood - base.log_likelihood)
            ceiling += tuning.interaction * gain
            if fit.patterns is not None and base.patterns is not None:
                differences = fit.patterns - base.patterns
                squares = (weights * (differences - np.average(differences, weights=weights)) ** 2).sum()
                ceiling += step * (tuning.standard_errors * math.sqrt(squares * (1 - 1 / step)) + tuning.sample_epsilon)
            model = fit.models[0]
            if candidate in table.candidates.mixtures:
                ceiling -= gain
            else:
                model, candidate = with_matrix(best.models[0], model, model), candidate._replace(rates=first.rates)
            if candidate not in table.fits and self._may_compete(candidate, ceiling, tuning.large_window):
                lengths = best.topology.lengths * (_total(fit) / _total(base))
                starts[candidate] = model, replace(best.topology, lengths=lengths)
        shares = tuning.large_refit_share, tuning.refit_share
        ceilings = {
            candidate: fit.log_likelihood * (1 - shares[candidate in table.candidates.mixtures])
            for candidate, fit in (yield from self._on_all_patterns(starts, "screen", "screen")).items()
        }
        for candidate in sorted(ceilings, key=lambda candidate: table.score(candidate, ceilings[candidate])):
            if self._may_compete(candidate, ceilings[candidate], tuning.large_window):
                yield from self._fit({candidate: starts[candidate]})

    def _related_matrices(self, first: Candidate) -> Plan[None]:
        """Screen them from general to special, since none is likelier than one that it is nested in. Fit the best."""
        table, matrices, base = self._table, self._table.candidates.matrices, self._table.fits[first]
        window = self._tuning.large_window
        ceilings, screens, starts = {first: base.log_likelihood}, {first: table.scores[first]}, {}
        for level in sorted(set(map(table.generality, matrices)), reverse=True):
            nested, limit = {}, min(screens.values()) + window
            for name in [name for name in matrices if table.generality(name) == level and name != first.matrix]:
                candidate = first._replace(matrix=name)
                outer = [ceilings[key] for key in ceilings if matrix_nested(matrices[name], matrices[key.matrix])]
                ceilings[candidate] = min(outer, default=math.inf)
                if table.score(candidate, ceilings[candidate]) <= limit:
                    starts[candidate] = _projected(base.models[0], matrices[name]), base.topology
                    if math.isfinite(ceilings[candidate]):
                        nested[candidate] = starts[candidate]
            for candidate, fit in (yield from self._on_all_patterns(nested, "screen", "screen")).items():
                loss = max(base.log_likelihood - fit.log_likelihood, 0.0) / self._tuning.projection_loss
                ceilings[candidate] = min(ceilings[candidate], base.log_likelihood - loss)
                screens[candidate] = table.score(candidate, fit.log_likelihood)
        best = min(screens, key=screens.__getitem__)
        if best != first:
            yield from self._fit({best: starts.pop(best)})
        # Few patterns leave many matrices level, and it matters little which of them wins.
        order = sorted(starts, key=lambda candidate: screens.get(candidate, math.inf))
        runners_up = self._tuning.runners_up if self._blocks.blocks == 1 else 0
        windows = {key: window if place < runners_up else -2 * window for place, key in enumerate(order)}
        yield from self._fit({key: starts[key] for key in order if self._may_compete(key, ceilings[key], windows[key])})

    def _confirm_rates(self, first: Candidate, estimates: Estimates) -> Plan[None]:
        """Estimate the near kinds again, under the best matrix and on its lengths, and give the leaders a score."""
        table, tuning = self._table, self._tuning
        leader = table.ranked(mixtures=False)[0]
        fit, gain = table.fits[leader], table.fits[first].log_likelihood - estimates[first.rates].log_likelihood
        shift = fit.log_likelihood - estimates[first.rates].log_likelihood + max(gain, 0.0) / 2
        near = {
            kind: estimate
            for kind, estimate in estimates.items()
            if kind != leader.rates
            and self._may_compete(leader._replace(rates=kind), estimate.log_likelihood + shift, tuning.window)
        }
        near = (yield from self._estimate(leader, fit, near)) if near else {}
        shared = self._blocks.blocks > 1
        window = tuning.window if shared else 2 * tuning.large_window
        starts = {
            candidate: (near[kind].model, near[kind].tree(fit.topology))
            for kind in self._best_rates(leader.matrix, near)[: tuning.rival_rates]
            if self._may_compete(candidate := leader._replace(rates=kind), near[kind].log_likelihood, window)
        }
        # Near kinds have nearly the same distribution of rates, and with many patterns nearly the same best lengths.
        table.enter((yield from self._on_all_patterns(starts, "score" if shared else "fit", "confirm")))
        if shared and (leader := table.ranked()[0]) in starts:
            yield from self._fit({leader: starts[leader]}, "last")

    def _first_estimates(self, topology: Topology) -> Plan[tuple[Candidate, Fit, Estimates] | None]:
        """The reference, its rough fit, and the rates' estimates on that."""
        reference = yield from self._on_sample(topology)
        rough = reference and (yield from self._roughly(reference, topology))
        estimates = (yield from self._estimate(reference, rough, {})) if reference and rough else {}
        return (reference, rough, estimates) if reference and rough and estimates else None

    def _mixture_leads(self, reference: Candidate, rough: Fit, score: float) -> Plan[bool]:
        """Whether the sample's best candidate is a mixture that beats this score on all patterns. It is then fitted."""
        sample = self._sample
        best = sample.ranked()[0]
        if sample.subset.step == 1 or best not in sample.candidates.mixtures:
            return False
        fit = sample.fits[best]
        lengths = rough.topology.lengths * (_total(fit) / _total(sample.fits[reference]))
        start = {best: (fit.models[0], replace(rough.topology, lengths=lengths))}
        screened = yield from self._on_all_patterns(start, "screen", "ahead/screen")
        if best not in screened or self._table.score(best, screened[best].log_likelihood) >= score:
            return False
        yield from self._fit(start, "ahead/fit")
        return best in self._table.fits

    def _first_fit(self, reference: Candidate, rough: Fit, estimates: Estimates) -> Plan[Candidate]:
        """The reference under its best rates. That fit is the dearest, so it is only scored if it cannot win."""
        table, first = self._table, reference._replace(rates=self._best_rates(reference.matrix, estimates)[0])
        if first not in table.fits:
            estimate = estimates[first.rates]
            start = {first: (estimate.model, estimate.tree(rough.topology))}
            ceiling = estimate.log_likelihood * (1 - self._tuning.refit_share)
            is_beaten = yield from self._mixture_leads(reference, rough, table.score(first, ceiling))
            action = "score" if is_beaten else "fit"
            table.enter((yield from self._on_all_patterns(start, action, action)))
        return first

    def run(self, topology: Topology) -> Plan[bool]:
        """False if a step failed that all the others need."""
        table, sample = self._table, self._sample
        # The mixtures wait for nothing, and so fill the gaps of the longer chain.
        beside = sample.attempt(mixture_trials(sample, topology, None))
        found, mixtures = yield from together([self._first_estimates(topology), beside], in_order=True)
        sample.enter(mixtures)
        table.failures |= sample.failures
        if found is None:
            return False
        reference, rough, estimates = found
        first = yield from self._first_fit(reference, rough, estimates)
        if first not in table.fits:
            return False
        if sample.subset.step == 1:
            table.enter(mixtures)
        gain = max(table.fits[first].log_likelihood - rough.log_likelihood, 0)
        yield from self._sampled_rivals(reference, first, gain)
        if any(model.matrix.symmetry for model in table.candidates.matrices.values()):
            yield from self._related_matrices(first)
        yield from self._confirm_rates(first, estimates)
        table.enter(table.below_nested())
        return True


def fit_leaders(table: Table, topology: Topology) -> Plan[None]:
    """Fill the table with the candidates that come near the best. If that fails, each is fitted in the usual way."""
    if not (yield from _Shortcuts(table).run(topology)):
        table.fits, table.scores, table.failures = {}, {}, {}
        yield from fit_candidates(table, topology)
