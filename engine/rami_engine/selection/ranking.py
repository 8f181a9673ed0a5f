"""The outcome of a model selection: scores, weights and ranks."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from rami_engine.alignment.dataset import Partition
from rami_engine.likelihood.fit import Fit
from rami_engine.models.criteria import criteria, free_parameters
from rami_engine.models.model import Model
from rami_engine.models.spelling import model_name, spell_for_iqtree, spell_model
from rami_engine.plain import plain
from rami_engine.selection.options import CRITERIA


@plain
@dataclass(frozen=True, eq=False)
class Score:
    """A fitted candidate. The weights of each criterion sum to 1 over the partition's fitted candidates."""

    name: str
    model: Model
    log_likelihood: float
    free_parameters: int
    aic: float
    aicc: float
    bic: float
    aic_weight: float
    aicc_weight: float
    bic_weight: float


@plain
@dataclass(frozen=True, eq=False)
class Ranking:
    name: str
    """The partition's."""
    candidates: tuple[Score, ...]
    """Best first."""
    skipped: int
    """How many candidates the heuristics left out."""
    failed: tuple[str, ...]


@plain
@dataclass(frozen=True, eq=False)
class Selection:
    fit: Fit
    """All the partitions, each under its best model. If the caller wanted only the models, it may be on a subtree, and
    need not be fitted together."""
    criterion: str
    partitions: tuple[Ranking, ...]


def rank(
    partition: Partition, sites: int, fits: list[Fit], criterion: str, skipped: int = 0, failed: tuple[str, ...] = ()
) -> tuple[Ranking, Fit]:
    """The ranking of a partition's fits, and the best of them. A tie goes to the model with fewer parameters."""
    parameters = [
        free_parameters(fit.models, len(partition.masks), absent=fit.topology.absent_branches) for fit in fits
    ]
    scores = np.array([criteria(fit.log_likelihood, count, sites) for fit, count in zip(fits, parameters, strict=True)])
    weights = np.exp((scores.min(axis=0) - scores) / 2)
    columns = np.hstack([scores, weights / weights.sum(axis=0)]).tolist()
    order = np.lexsort((np.array(parameters), scores[:, CRITERIA.index(criterion)])).tolist()
    candidates = tuple(
        Score(model_name(model), model, fits[index].log_likelihood, parameters[index], *columns[index])
        for index in order
        for model in fits[index].models
    )
    return Ranking(partition.name, candidates, skipped, failed), fits[order[0]]


def _candidate(score: Score, criterion: str) -> Mapping[str, Any]:
    values = {name: value for name, value in vars(score).items() if name != "model"}
    return values | {"weight": values[f"{criterion}_weight"]}


def _for_raxml_ng(model: Model) -> str:
    """RAxML-NG reads Rami's names, but for a prefix on a symmetry's digits, and has no name for the Poisson model."""
    if model.matrix.name == "POISSON":
        return spell_model(model)
    return "DNA" * model.matrix.name.isdigit() + model_name(model)


def describe(selection: Selection) -> list[dict[str, Any]]:
    """JSON data, for each partition. `fitted` has the winner's values, and the other spellings leave them free."""
    return [
        {
            "name": ranking.name,
            "best": {
                "rami": model_name(winner),
                "raxml_ng": _for_raxml_ng(winner),
                "iqtree": spell_for_iqtree(winner),
                "fitted": spell_model(winner),
            },
            "candidates": [_candidate(score, selection.criterion) for score in ranking.candidates],
            "skipped": ranking.skipped,
            "failed": list(ranking.failed),
        }
        for ranking, winner in zip(selection.partitions, selection.fit.models, strict=True)
    ]
