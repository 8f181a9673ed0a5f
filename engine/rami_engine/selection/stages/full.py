"""The full selection for one partition, stage by stage."""

from dataclasses import replace
from typing import Any

from rami_engine.errors import RamiError
from rami_engine.likelihood.fit import Fit
from rami_engine.models.blocks.rates import Gamma
from rami_engine.selection.candidates import GAMMA, Candidate
from rami_engine.selection.relatives import start_rates
from rami_engine.selection.stages.matrices import combine, compare_matrices
from rami_engine.selection.stages.rates import RateComparison
from rami_engine.selection.stages.table import Table, Trial
from rami_engine.trees.topology import Topology
from rami_engine.wording import shown
from rami_engine.work.plan import Plan, together


def fit_baseline(table: Table, topology: Topology) -> Plan[Candidate | None]:
    """The first fit: the most general matrix, or LG, under gamma rates if they are candidates."""
    matrices, kinds = table.candidates.matrices, table.candidates.rates
    rates = min(kinds, key=lambda kind: (kind != GAMMA, not kind.family, kind.parameters))
    for name in sorted(matrices, key=table.generality, reverse=True):
        candidate = Candidate(name, rates)
        model = start_rates(matrices[name], rates, table.candidates.constant_share)
        yield from table.fit([table.trial(candidate, model, topology, urgent=True)])
        if candidate in table.fits:
            return candidate
    return None


def mixture_trials(table: Table, topology: Topology, baseline: Fit | None) -> list[Trial]:
    trials = []
    for candidate, model in table.candidates.mixtures.items():
        if baseline and isinstance(model.rates, Gamma) and isinstance(fitted := baseline.models[0].rates, Gamma):
            model = replace(model, rates=replace(model.rates, alpha=fitted.alpha))
        trials.append(table.trial(candidate, model, baseline.topology if baseline else topology))
    return trials


def _compare(table: Table, baseline: Candidate) -> Plan[None]:
    ceilings = yield from compare_matrices(
        table, baseline, lambda: [RateComparison(table, table.ranked()[0]).estimation]
    )
    reference = table.ranked()[0]
    yield from RateComparison(table, reference).run()
    yield from combine(table, reference, ceilings)


def _finish(table: Table) -> Plan[None]:
    """Free the models that are stuck below one nested in them, and fit the leaders tightly."""
    below_nested = table.below_nested()
    table.enter(below_nested)
    limit = table.best_score + table.tuning.window
    stuck = [(candidate, fit) for candidate, fit in below_nested.items() if table.scores[candidate] <= limit]
    yield from table.fit([table.trial(candidate, fit.models[0], fit.topology, "mend") for candidate, fit in stuck])
    limit = table.best_score + table.tuning.leaders_window
    order = table.ranked()[: table.tuning.most_leaders]
    leaders = [(candidate, table.fits[candidate]) for candidate in order if table.scores[candidate] <= limit]
    yield from table.fit([table.trial(candidate, fit.models[0], fit.topology, "tight") for candidate, fit in leaders])
    table.enter(table.below_nested())


def fit_candidates(table: Table, topology: Topology) -> Plan[None]:
    """Fill the table. What is fitted, and from which start, never depends on the order in which units finish."""
    baseline = yield from fit_baseline(table, topology)
    mixtures = table.attempt(mixture_trials(table, topology, table.fits[baseline] if baseline else None))
    comparison: list[Plan[Any]] = [_compare(table, baseline)] if baseline else []
    mixture_fits, *_ = yield from together([mixtures, *comparison])
    table.enter(mixture_fits)
    if not table.fits:
        candidate, reason = next(iter(table.failures.items()))
        raise RamiError(f"No model could be fitted to partition {shown(table.partition.name)}. {candidate}: {reason}")
    yield from _finish(table)
