"""Comparing every kind of rates under one matrix."""

from collections.abc import Iterable

from rami_engine.selection.candidates import Candidate, Rates
from rami_engine.selection.relatives import start_rates
from rami_engine.selection.stages.table import Table, Trial
from rami_engine.selection.units.estimates import RateEstimate
from rami_engine.work.plan import Plan, run


class RateComparison:
    """Every kind starts from its estimate on the reference's fit, so no fit waits for another."""

    def __init__(self, table: Table, reference: Candidate) -> None:
        self._table, self._reference = table, reference
        self._fits = {reference.rates: table.fits[reference]}
        self._estimates: dict[Rates, RateEstimate] = {}
        self.estimation = table.estimation(reference, table.fits[reference], table.candidates.rates, "rates")

    def _trial(self, rates: Rates, previous: Rates | None = None) -> Trial:
        """A kind without an estimate starts from the previous one's fit, or else from the reference's."""
        start = self._fits[self._reference.rates]
        if estimate := self._estimates.get(rates):
            model, topology = estimate.model, estimate.tree(start.topology)
        else:
            start = self._fits.get(previous or self._reference.rates, start)
            model, topology = start_rates(start.models[0], rates, self._table.candidates.constant_share), start.topology
        return self._table.trial(self._reference._replace(rates=rates), model, topology, urgent=True)

    def _score(self, rates: Rates, log_likelihood: float | None = None) -> float:
        value = self._fits[rates].log_likelihood if log_likelihood is None else log_likelihood
        return self._table.score(self._reference._replace(rates=rates), value)

    def _fit(self, trials: Iterable[Trial]) -> Plan[None]:
        """Idle workers fit the other kinds that have an estimate."""
        done = {*self._fits, *(rates for matrix, rates in self._table.failures if matrix == self._reference.matrix)}
        others = [self._trial(kind).unit for kind in self._estimates if kind not in done]
        fits = yield from self._table.attempt([trial for trial in trials if trial.candidate.rates not in done], others)
        self._fits |= {candidate.rates: fit for candidate, fit in fits.items()}

    def _promising(self) -> list[Rates]:
        """Those that the estimates do not rule out, and all without free rates, which are quick and often asked for."""
        scores = {kind: self._score(kind, estimate.log_likelihood) for kind, estimate in self._estimates.items()}
        best = min(scores, key=scores.__getitem__, default=None)
        promising = [kind for kind in self._table.candidates.rates if kind.family != "R"]
        for kind, estimate in self._estimates.items():
            assert best is not None
            behind = max(self._estimates[best].log_likelihood - estimate.log_likelihood, 0.0)
            ceiling = estimate.log_likelihood + self._table.tuning.rates_refit_share * behind + self._table.epsilon
            if kind.family == "R" and self._score(kind, ceiling) <= scores[best] + self._table.window:
                promising.append(kind)
        return promising

    def _unfinished(self, invariant: bool) -> tuple[Rates, Rates | None] | None:
        """The FreeRate heuristic: the next kind and the one before it, unless a category has not paid for itself."""
        kinds = [kind for kind in self._table.candidates.rates if kind[:2] == (invariant, "R")]
        fitted = [kind for kind in kinds if kind in self._fits]
        if not fitted:
            unknown = kinds and not any(kind in self._estimates for kind in kinds)
            return (kinds[0], None) if unknown or (kinds and self._table.exhaustive) else None
        leader = min((kind for kind in sorted(self._fits) if kind.family == "R"), key=self._score)
        if fitted[-1] == kinds[-1] or not (self._table.exhaustive or fitted[-1] == leader):
            return None
        return kinds[kinds.index(fitted[-1]) + 1], fitted[-1]

    def run(self) -> Plan[None]:
        table = self._table
        estimates = zip(table.candidates.rates, (yield from run(self.estimation)), strict=True)
        self._estimates = {kind: estimate for kind, estimate in estimates if estimate}
        yield from self._fit(map(self._trial, self._promising()))
        tried: set[Rates] = set()
        while steps := [step for step in map(self._unfinished, (False, True)) if step and step[0] not in tried]:
            tried |= {kind for kind, _ in steps}
            yield from self._fit([self._trial(*step) for step in steps])
        # In a fixed order, whichever finished first.
        table.enter({self._reference._replace(rates=kind): self._fits[kind] for kind in sorted(self._fits)})
