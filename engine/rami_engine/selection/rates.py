"""Comparing every kind of rates under one matrix."""

from rami_engine.likelihood.fit import Fit
from rami_engine.selection.candidates import Candidate, Rates
from rami_engine.selection.relatives import start_rates
from rami_engine.selection.table import LOOSE, Table, Trial
from rami_engine.work.plan import Plan, together


class RateComparison:
    """Starts from the reference's fit. FreeRate models grow one from the other, which finds the better optima."""

    def __init__(self, table: Table, reference: Candidate) -> None:
        self._table, self._reference = table, reference
        self._fits = {reference.rates: table.fits[reference]}
        kinds = table.candidates.rates
        self._plain = [kind for kind in kinds if kind.family != "R" and kind != reference.rates]
        self._free = [kind for kind in kinds if kind.family == "R" and not kind.invariant]
        self._invariant_free = [kind for kind in kinds if kind.family == "R" and kind.invariant]

    def _trial(self, rates: Rates, *relatives: Rates | None) -> Trial:
        """It starts from the first of the relatives that is fitted, or else from the reference."""
        start = next(self._fits[kind] for kind in (*relatives, self._reference.rates) if kind and kind in self._fits)
        model = start_rates(start.models[0], rates, self._table.candidates.constant_share)
        return self._table.trial(self._reference._replace(rates=rates), model, start.topology, urgent=True)

    def _score(self, rates: Rates, fit: Fit | None = None, allowance: float = 0.0) -> float:
        log_likelihood = (fit or self._fits[rates]).log_likelihood + allowance
        return self._table.score(self._reference._replace(rates=rates), log_likelihood)

    def _fit(self, trials: list[Trial], speculative: list[Trial]) -> Plan[None]:
        wanted = [trial for trial in trials if trial.candidate != self._reference]
        fits = yield from self._table.attempt(wanted, speculative)
        self._fits |= {candidate.rates: fit for candidate, fit in fits.items()}

    def first_trials(self) -> list[Trial]:
        """Those that need nothing but the reference's fit."""
        return [self._trial(kind) for kind in (*self._free[:1], *self._plain) if kind != self._reference.rates]

    def _bounded(self) -> dict[Rates, Rates]:
        """+I+Rk is +R(k+1) with one rate held at 0, so it is no likelier than that, and starts from it."""
        outer = {kind: Rates(False, "R", kind.categories + 1) for kind in self._invariant_free}
        return {kind: free for kind, free in outer.items() if free in self._fits and kind != self._reference.rates}

    def _climb(self, kinds: list[Rates], previous: Rates | None = None) -> Plan[None]:
        """The FreeRate heuristic: a category that does not pay for itself is the last."""
        for kind in kinds:
            speculative = [self._trial(*pair) for pair in self._bounded().items() if not kind.invariant]
            yield from self._fit([self._trial(kind, kind._replace(invariant=False), previous)], speculative)
            if kind in self._fits:
                if previous and not self._table.exhaustive and self._score(kind) >= self._score(previous):
                    return
                previous = kind

    def run(self) -> Plan[None]:
        table = self._table
        yield from together([self._climb(self._free), self._fit([self._trial(kind) for kind in self._plain], [])])
        limit, bounded = min(map(self._score, self._fits)) + table.window, self._bounded()
        hopeful = [kind for kind, free in bounded.items() if self._score(kind, self._fits[free], LOOSE) <= limit]
        last = max(bounded, default=None)
        hopeful += [kind for kind in self._invariant_free if last and kind < last and kind not in bounded]
        yield from self._fit([self._trial(kind, bounded.get(kind)) for kind in hopeful], [])
        leader = min(sorted(kind for kind in self._fits if kind.family == "R"), key=self._score, default=None)
        if table.exhaustive or last in (None, leader):
            beyond = [kind for kind in self._invariant_free if last is None or kind > last]
            yield from self._climb(beyond, last if last in self._fits else None)
        # In a fixed order, whichever finished first.
        table.enter({self._reference._replace(rates=kind): self._fits[kind] for kind in sorted(self._fits)})
