"""Comparing matrices: first all under one kind of rates, and later the promising ones under other rates."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

from rami_engine.selection.candidates import Candidate, Rates
from rami_engine.selection.relatives import matrix_nested, with_matrix
from rami_engine.selection.stages.table import Table, Trial
from rami_engine.work.plan import Plan
from rami_engine.work.unit import Unit

Ceilings = dict[Candidate, float]
"""The log-likelihood of each fitted candidate, and the most that is expected of each of the others."""
Speculation = Callable[[], Sequence[Unit[Any]]]


def compare_matrices(table: Table, baseline: Candidate, speculation: Speculation) -> Plan[Ceilings]:
    """Fit the matrices that may come near the best under the baseline's rates, starting from the baseline's fit."""
    start = table.fits[baseline]
    models = {
        candidate: with_matrix(start.models[0], matrix, start.models[0])
        for name, matrix in table.candidates.matrices.items()
        if (candidate := Candidate(name, baseline.rates)) != baseline and candidate not in table.failures
    }
    trials = {candidate: table.trial(candidate, model, start.topology) for candidate, model in models.items()}
    if table.exhaustive or any(model.matrix.symmetry for model in models.values()):
        return (yield from _fit_nested(table, trials, dict.fromkeys(trials, math.inf), speculation))
    # Published matrices are not nested in each other, so each is scored on the baseline's lengths instead.
    screens = [table.trial(candidate, model, start.topology, "screen") for candidate, model in models.items()]
    screened = yield from table.attempt(screens, speculation())
    values = {candidate: fit.log_likelihood for candidate, fit in screened.items()}
    allowance = table.tuning.refit_share * abs(start.log_likelihood)
    if values:
        first = min(values, key=lambda candidate: table.score(candidate, values[candidate]))
        limit = table.score(first, values[first] - allowance) + table.window
        likely = [trials[other].unit for other, value in values.items() if table.score(other, value) <= limit]
        yield from table.fit([trials.pop(first)], likely)
        # What the best gains shows how badly the baseline's lengths suit the others.
        allowance += max(table.fits.get(first, screened[first]).log_likelihood - values.pop(first), 0.0)
    ceilings = {candidate: value + allowance for candidate, value in values.items()}
    return (yield from _fit_nested(table, trials, ceilings, speculation))


def _fit_nested(
    table: Table, trials: dict[Candidate, Trial], ceilings: Ceilings, speculation: Speculation = list
) -> Plan[Ceilings]:
    """Fit candidates that share their rates, from general to special, unless their ceilings rule them out.

    No model is likelier than one that it is nested in, so each fit lowers the ceilings of those below it.
    """
    matrices, ceilings = table.candidates.matrices, dict(ceilings)
    waiting, done, slack = list(ceilings), list(table.fits), table.branches.tuning.loose_epsilon
    while waiting:
        for outer in filter(table.fits.__contains__, done):
            for inner in waiting:
                if inner.rates == outer.rates and matrix_nested(matrices[inner.matrix], matrices[outer.matrix]):
                    ceilings[inner] = min(ceilings[inner], table.fits[outer].log_likelihood + slack)
        limit = table.best_score + table.window
        waiting = [candidate for candidate in waiting if table.score(candidate, ceilings[candidate]) <= limit]
        sizes = {candidate: table.generality(candidate.matrix) * (not table.exhaustive) for candidate in waiting}
        level = max(sizes.values(), default=0)
        done = [candidate for candidate in waiting if sizes[candidate] == level]
        waiting = [candidate for candidate in waiting if sizes[candidate] < level]
        later = [trials[candidate].unit for candidate in waiting]
        yield from table.fit([trials[candidate] for candidate in done], [*later, *speculation()])
    known = ceilings | {candidate: fit.log_likelihood for candidate, fit in table.fits.items()}
    return {candidate: value for candidate, value in known.items() if candidate not in table.failures}


def _combined_trial(table: Table, candidate: Candidate, reference: Candidate) -> Trial:
    """The matrix's values come from its fit under the reference's rates, and the rates from the reference matrix's."""
    base, rates = table.fits[reference], table.fits[reference._replace(rates=candidate.rates)]
    own = table.fits.get(candidate._replace(rates=reference.rates), base)
    model = with_matrix(rates.models[0], table.candidates.matrices[candidate.matrix], own.models[0])
    lengths = rates.topology.lengths * (own.topology.lengths.sum() / base.topology.lengths.sum())
    return table.trial(candidate, model, replace(rates.topology, lengths=lengths), "combine")


def _expected_under(table: Table, ceilings: Ceilings, source: Candidate, rates: Rates) -> Ceilings:
    """The rates heuristic: from other rates, each matrix is expected to gain what the source's matrix gained."""
    gain = table.fits[source._replace(rates=rates)].log_likelihood - table.fits[source].log_likelihood
    return {
        candidate._replace(rates=rates): ceiling + gain + table.tuning.interaction * max(gain, 0.0)
        for candidate, ceiling in ceilings.items()
        if candidate.rates == source.rates and candidate.matrix != source.matrix
    }


def combine(table: Table, reference: Candidate, ceilings: Ceilings) -> Plan[None]:
    """Fit other matrices under the rates that did well with the reference matrix: the best rates first."""
    fitted = [candidate for candidate in table.scores if candidate.matrix == reference.matrix]
    best = min(fitted, key=table.scores.__getitem__)
    if best != reference:
        ceilings = _expected_under(table, ceilings, reference, best.rates)
        trials = {candidate: _combined_trial(table, candidate, reference) for candidate in ceilings}
        ceilings = yield from _fit_nested(table, trials, ceilings)
    limit = table.best_score + (math.inf if table.exhaustive else table.tuning.combined_window)
    promising = [
        candidate
        for relative in fitted
        if relative not in (reference, best)
        for candidate, ceiling in _expected_under(table, ceilings, best, relative.rates).items()
        if table.score(candidate, ceiling) <= limit
    ]
    yield from table.fit([_combined_trial(table, candidate, best) for candidate in promising])
