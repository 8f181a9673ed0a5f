"""The selection for one partition, stage by stage."""

from dataclasses import replace

from rami_engine.errors import RamiError
from rami_engine.likelihood.fit import Fit
from rami_engine.models.model import RateMode
from rami_engine.selection.candidates import GAMMA, Candidate
from rami_engine.selection.matrices import compare_matrices
from rami_engine.selection.rates import RateComparison
from rami_engine.selection.relatives import start_rates, with_matrix
from rami_engine.selection.table import Table, Trial
from rami_engine.trees.topology import Topology
from rami_engine.wording import shown
from rami_engine.work.plan import Plan, together

WINDOW = 10.0
"""A candidate that is expected to score this much worse than the best is left out."""
_INTERACTION = 0.05
"""The share of the gain from other rates by which the matrices' differences are allowed to shift."""
_TIGHT_WINDOW = 3.0
_MOST_TIGHT = 5


def _anchor(table: Table, topology: Topology) -> Plan[tuple[Candidate, Fit] | None]:
    """The first fit: the most general matrix, or LG, under gamma rates if they are candidates."""
    matrices, kinds = table.candidates.matrices, table.candidates.rates
    rates = min(kinds, key=lambda kind: (kind != GAMMA, not kind.family, kind.parameters))
    for name in sorted(matrices, key=lambda name: -matrices[name].free_parameters * bool(matrices[name].symmetry)):
        candidate = Candidate(name, rates)
        model = start_rates(matrices[name], rates, table.candidates.constant_share)
        yield from table.fit([table.trial(candidate, model, topology, urgent=True)])
        if candidate in table.fits:
            return candidate, table.fits[candidate]
    return None


def _combine(table: Table, reference: Candidate, matrix_scores: dict[str, float], window: float) -> Plan[None]:
    """The rates heuristic: a matrix is taken to gain from other rates what the reference gained."""
    base, limit = table.fits[reference], table.best_score + window
    trials = []
    for rates in table.candidates.rates:
        relative = reference._replace(rates=rates)
        if rates == reference.rates or relative not in table.fits:
            continue
        gain, fit = table.scores[reference] - table.scores[relative], table.fits[relative]
        for name, score in matrix_scores.items():
            if name == reference.matrix or score - gain - _INTERACTION * max(gain, 0) > limit:
                continue
            own = table.fits.get(Candidate(name, reference.rates), base)
            model = with_matrix(fit.models[0], table.candidates.matrices[name], own.models[0])
            lengths = fit.topology.lengths * (own.topology.lengths.sum() / base.topology.lengths.sum())
            topology = replace(fit.topology, lengths=lengths)
            trials.append(table.trial(Candidate(name, rates), model, topology, "combine"))
    yield from table.fit(trials)


def _mixture_trials(table: Table, topology: Topology, anchor: Fit | None) -> list[Trial]:
    trials = []
    for candidate, model in table.candidates.mixtures.items():
        if anchor and model.rate_mode is anchor.models[0].rate_mode is RateMode.GAMMA:
            model = replace(model, alpha=anchor.models[0].alpha)
        trials.append(table.trial(candidate, model, anchor.topology if anchor else topology))
    return trials


def _compare(table: Table, anchor: Candidate, start: Fit, window: float) -> Plan[None]:
    def leader() -> Candidate:
        return min(table.scores, key=table.scores.__getitem__)

    matrix_scores = yield from compare_matrices(
        table, anchor, start, window, lambda: RateComparison(table, leader(), window).first_trials()
    )
    reference = leader()
    yield from RateComparison(table, reference, window).run()
    yield from _combine(table, reference, matrix_scores, window)


def _finish(table: Table) -> Plan[None]:
    """Free the models that are stuck below one nested in them, and fit the leaders tightly."""
    overtaken = table.overtaken()
    table.enter(overtaken)
    limit = table.best_score + WINDOW
    stuck = [(candidate, fit) for candidate, fit in overtaken.items() if table.scores[candidate] <= limit]
    yield from table.fit([table.trial(candidate, *fit.models, fit.topology, "mend") for candidate, fit in stuck])
    limit = table.best_score + _TIGHT_WINDOW
    order = sorted(table.scores, key=table.scores.__getitem__)[:_MOST_TIGHT]
    leaders = [(candidate, table.fits[candidate]) for candidate in order if table.scores[candidate] <= limit]
    yield from table.fit([table.trial(candidate, *fit.models, fit.topology, "tight") for candidate, fit in leaders])
    table.enter(table.overtaken())


def fit_candidates(table: Table, topology: Topology, exhaustive: bool) -> Plan[None]:
    """Fill the table. What is fitted, and from which start, never depends on the order in which units finish."""
    anchor = yield from _anchor(table, topology)
    mixtures = table.attempt(_mixture_trials(table, topology, anchor and anchor[1]))
    comparison = [_compare(table, *anchor, float("inf") if exhaustive else WINDOW)] if anchor else []
    mixture_fits, *_ = yield from together([mixtures, *comparison])
    table.enter(mixture_fits)
    if not table.fits:
        candidate, reason = next(iter(table.failures.items()))
        raise RamiError(f"No model could be fitted to partition {shown(table.partition.name)}. {candidate}: {reason}")
    yield from _finish(table)
