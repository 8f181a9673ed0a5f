"""The second stage: every kind of rates under one matrix, the reference."""

from rami_engine.likelihood.fit import Fit
from rami_engine.selection.candidates import Candidate, Rates
from rami_engine.selection.relatives import start_rates
from rami_engine.selection.table import LOOSE, Table, Trial
from rami_engine.work.plan import Plan, together

_INDEPENDENT_CATEGORIES = 4
"""FreeRate models up to this size start from the reference, and so need not wait for each other."""


class RateComparison:
    def __init__(self, table: Table, reference: Candidate, window: float) -> None:
        self._table, self._reference, self._window = table, reference, window
        self._start = table.fits[reference]
        self._fits = {reference.rates: self._start}
        kinds = table.candidates.rates
        self._plain = [kind for kind in kinds if kind.family != "R" and kind != reference.rates]
        self._free = [kind for kind in kinds if kind.family == "R" and not kind.invariant]
        self._invariant_free = [kind for kind in kinds if kind.family == "R" and kind.invariant]

    def _trial(self, rates: Rates, relative: Fit) -> Trial:
        model = start_rates(relative.models[0], rates, self._table.candidates.constant_share)
        return self._table.trial(self._reference._replace(rates=rates), model, relative.topology, urgent=True)

    def _score(self, rates: Rates, log_likelihood: float) -> float:
        return self._table.score(self._reference._replace(rates=rates), log_likelihood)

    def _fit(self, trials: list[Trial], speculative: list[Trial]) -> Plan[None]:
        fits = yield from self._table.attempt(trials, speculative)
        self._fits |= {candidate.rates: fit for candidate, fit in fits.items()}

    def _independent(self) -> list[Rates]:
        return [kind for kind in self._free if kind.categories <= _INDEPENDENT_CATEGORIES and kind not in self._fits]

    def first_trials(self) -> list[Trial]:
        """Those that need nothing but the reference's fit."""
        return [self._trial(kind, self._start) for kind in (*self._independent(), *self._plain)]

    def _stops(self, rates: Rates, previous: Rates | None) -> bool:
        """The FreeRate heuristic: a category that does not pay for itself is the last."""
        if self._window == float("inf") or previous not in self._fits or rates not in self._fits:
            return False
        before, after = (self._score(kind, self._fits[kind].log_likelihood) for kind in (previous, rates))
        return after >= before

    def _climb(self) -> Plan[None]:
        early = {kind: self._trial(kind, self._start) for kind in self._independent()}
        previous = None
        for kind in self._free:
            if kind not in self._fits:
                relative = self._start if previous is None else self._fits[previous]
                trial = early.pop(kind, None) or self._trial(kind, relative)
                yield from self._fit([trial], list(early.values()))
            if self._stops(kind, previous):
                return
            previous = kind if kind in self._fits else previous

    def _invariant_trial(self, kind: Rates, previous: Rates | None) -> Trial:
        relatives = (Rates(False, "R", kind.categories + 1), Rates(False, "R", kind.categories), previous)
        return self._trial(kind, next((self._fits[near] for near in relatives if near in self._fits), self._start))

    def _climb_with_invariant_sites(self) -> Plan[None]:
        """+I+Rk is +R(k+1) with one rate held at 0, so it is no likelier than that, and starts from it."""
        best = min(self._score(kind, fit.log_likelihood) for kind, fit in self._fits.items())
        bounded, unbounded = [], []
        for kind in self._invariant_free:
            outer = self._fits.get(Rates(False, "R", kind.categories + 1))
            if outer is None:
                unbounded.append(kind)
            elif kind not in self._fits and self._score(kind, outer.log_likelihood + LOOSE) <= best + self._window:
                bounded.append(kind)
        yield from self._fit([self._invariant_trial(kind, None) for kind in bounded], [])
        previous = bounded[-1] if bounded and bounded[-1] in self._fits else None
        for kind in unbounded:
            if self._free and self._window < float("inf") and not self._leads(previous):
                return
            if kind not in self._fits:
                yield from self._fit([self._invariant_trial(kind, previous)], [])
            if self._stops(kind, previous):
                return
            previous = kind if kind in self._fits else previous

    def _leads(self, rates: Rates | None) -> bool:
        """Whether no other FreeRate model scores better."""
        free = {kind: self._score(kind, fit.log_likelihood) for kind, fit in self._fits.items() if kind.family == "R"}
        return rates in free and free[rates] == min(free.values())

    def run(self) -> Plan[None]:
        yield from together([self._climb(), self._fit([self._trial(kind, self._start) for kind in self._plain], [])])
        yield from self._climb_with_invariant_sites()
        # In a fixed order, whichever finished first.
        self._table.enter({self._reference._replace(rates=kind): self._fits[kind] for kind in sorted(self._fits)})
