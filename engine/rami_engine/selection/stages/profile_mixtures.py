"""The last stage under `--mixtures`: the profile mixtures C10 to C60, on the best single matrix."""

import math
from dataclasses import replace

from rami_engine import limits
from rami_engine.likelihood.fit import Fit
from rami_engine.models.catalogue import PROFILE_MIXTURES
from rami_engine.models.parse import parse_model
from rami_engine.selection.candidates import GAMMA, Candidate, Rates
from rami_engine.selection.relatives import start_rates
from rami_engine.selection.stages.table import Table, Trial
from rami_engine.work.plan import Plan


def _trial(table: Table, name: str, rates: Rates, start: Fit) -> Trial:
    """`start` lends its tree and its rates, which are of this kind."""
    own, candidate = start.models[0], Candidate(name, rates)
    model = parse_model(f"{name}{str(rates) or '+E'}{own.correction.term}", table.partition)
    model = replace(model, rates=own.rates, invariant=own.invariant)
    table.candidates.mixtures[candidate] = model
    return table.trial(candidate, model, start.topology)


def fit_profile_mixtures(table: Table) -> Plan[None]:
    """Two series run under gamma rates: with the published weights, and with `+F` and fitted weights. The best
    mixture is then tried with the rates that suited the single matrix best."""
    single = table.ranked(mixtures=False)
    if not single or (matrix := table.fits[single[0]].models[0].matrix).free:
        return
    base = next((key for key in single if key.rates == GAMMA), single[0])
    rates = GAMMA if GAMMA in table.candidates.rates else base.rates
    series = [
        [
            _trial(table, f"{matrix.name}+{name}{added}", rates, _start(table, base, rates))
            for name in mixture_names(rates)
        ]
        for added in ("", "+FC")
    ]
    tried: list[Candidate] = []
    for step in range(len(series[0])):
        yield from table.fit([trials[step] for trials in series])
        tried += [trials[step].candidate for trials in series if trials[step].candidate in table.scores]
        series = [trials for trials in series if table.exhaustive or _is_rising(table, trials[: step + 1])]
    if tried and (best := min(tried, key=table.scores.__getitem__)).rates != single[0].rates:
        model = table.fits[best].models[0]
        if model.mixture and model.mixture.name in mixture_names(single[0].rates):
            trial = _trial(table, best.matrix, single[0].rates, table.fits[single[0]])
            start = replace(trial.unit.fit.models[0], mixture=model.mixture)
            yield from table.fit([table.trial(trial.candidate, start, table.fits[best].topology)])


def mixture_names(rates: Rates) -> list[str]:
    return [name for name in PROFILE_MIXTURES if (int(name[1:]) + 1) * rates.categories <= limits.MIXTURE_CATEGORIES]


def _start(table: Table, base: Candidate, rates: Rates) -> Fit:
    fit = table.fits[base]
    if base.rates == rates:
        return fit
    return replace(fit, models=(start_rates(fit.models[0], rates, table.candidates.constant_share),))


def _is_rising(table: Table, trials: list[Trial]) -> bool:
    scores = [table.scores.get(trial.candidate, math.inf) for trial in trials]
    return len(scores) - 1 - scores.index(min(scores)) < table.tuning.mixture_patience
