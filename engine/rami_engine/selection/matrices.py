"""The first stage: every matrix under one kind of rates."""

from collections.abc import Callable, Sequence

from rami_engine.likelihood.fit import Fit
from rami_engine.selection.candidates import Candidate
from rami_engine.selection.relatives import matrix_nested, with_matrix
from rami_engine.selection.table import LOOSE, Table, Trial
from rami_engine.work.plan import Plan

_SCREEN_ALLOWANCE = 0.5
"""The most log-likelihood that fitting is taken to add to an unfitted matrix, per branch."""

Speculation = Callable[[], Sequence[Trial]]


def compare_matrices(
    table: Table, anchor: Candidate, start: Fit, window: float, speculation: Speculation
) -> Plan[dict[str, float]]:
    """Fit the matrices that may come within `window` of the best, starting from the anchor's fit.

    Returns each matrix's score: for one that was left out, the best that it could have.
    """
    (model,) = start.models
    models = {
        Candidate(name, anchor.rates): with_matrix(model, matrix, model)
        for name, matrix in table.candidates.matrices.items()
        if name != anchor.matrix and Candidate(name, anchor.rates) not in table.failures
    }
    trials = {candidate: table.trial(candidate, model, start.topology) for candidate, model in models.items()}
    if window == float("inf"):
        yield from table.fit(list(trials.values()))
        ceilings = {}
    elif any(model.symmetry for model in models.values()):
        ceilings = yield from _descend(table, anchor, trials, window, speculation)
    else:
        screens = [table.trial(candidate, model, start.topology, "screen") for candidate, model in models.items()]
        ceilings = yield from _screen(table, screens, trials, window, speculation)
    scores = {candidate.matrix: table.score(candidate, ceiling) for candidate, ceiling in ceilings.items()}
    return scores | {candidate.matrix: score for candidate, score in table.scores.items()}


def _descend(
    table: Table, anchor: Candidate, trials: dict[Candidate, Trial], window: float, speculation: Speculation
) -> Plan[dict[Candidate, float]]:
    """From general to special. No model is likelier than one that it is nested in, which rules many out unfitted."""
    matrices = table.candidates.matrices
    ceilings = dict.fromkeys(trials, float("inf"))
    waiting, done = list(trials), [anchor]
    while waiting:
        for outer in done:
            if fit := table.fits.get(outer):
                for inner in waiting:
                    if matrix_nested(matrices[inner.matrix], matrices[outer.matrix]):
                        ceilings[inner] = min(ceilings[inner], fit.log_likelihood + LOOSE)
        limit = table.best_score + window
        waiting = [candidate for candidate in waiting if table.score(candidate, ceilings[candidate]) <= limit]
        # Those that are nested in no other waiting candidate can get no tighter bound.
        level = max((matrices[candidate.matrix].free_parameters for candidate in waiting), default=0)
        done = [candidate for candidate in waiting if matrices[candidate.matrix].free_parameters == level]
        waiting = [candidate for candidate in waiting if candidate not in done]
        later = [trials[candidate] for candidate in waiting]
        yield from table.fit([trials[candidate] for candidate in done], later or speculation())
    return {candidate: ceiling for candidate, ceiling in ceilings.items() if candidate not in table.failures}


def _screen(
    table: Table, screens: list[Trial], trials: dict[Candidate, Trial], window: float, speculation: Speculation
) -> Plan[dict[Candidate, float]]:
    """Published matrices are not nested. Each is scored on the anchor's lengths, and the promising are fitted."""
    screened = yield from table.attempt(screens, speculation())
    allowance = _SCREEN_ALLOWANCE * (2 * len(table.partition.masks) - 3)
    ceilings = {candidate: fit.log_likelihood + allowance for candidate, fit in screened.items()}
    hopes = {candidate: table.score(candidate, ceiling) for candidate, ceiling in ceilings.items()}
    order = sorted(hopes, key=hopes.__getitem__)
    for batch in (order[:1], order[1:]):
        limit = table.best_score + window
        yield from table.fit([trials[candidate] for candidate in batch if hopes[candidate] <= limit], speculation())
    return ceilings
