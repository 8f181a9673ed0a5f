"""Invariant sites."""

import math
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from rami_engine.alignment.dataset import Partition
from rami_engine.alignment.patterns import constant_share
from rami_engine.errors import InputError
from rami_engine.models.blocks.block import (
    LEAST_START,
    Array,
    Block,
    Coordinates,
    Evidence,
    Slopes,
    Values,
    dot,
)
from rami_engine.models.syntax import Term
from rami_engine.models.values import (
    braces,
    values_of,
)
from rami_engine.plain import plain

MOST_INVARIANT = 0.99


@plain
@dataclass(frozen=True)
class InvariantSites(Block):
    present: bool = False
    share: float = 0.0
    free: bool = False

    keys: ClassVar = {"invariant_share": "share"}

    @property
    def form(self) -> Hashable:
        return self.present, self.free

    def coordinates(self, values: Values, evidence: Evidence) -> list[Coordinates]:
        point = np.maximum(np.arcsin(np.sqrt(values["invariant_share"]))[:, None], LEAST_START)
        return [Coordinates(point, evidence.weight_curvature(), math.asin(math.sqrt(MOST_INVARIANT)))]

    def install(self, values: Values, points: list[Array]) -> list[Array]:
        values["invariant_share"] = np.sin(points[0][:, 0]) ** 2
        return [np.sin(2 * points[0])]

    def derivatives(self, values: Values, slopes: Slopes) -> list[Array]:
        assert slopes.invariant_frequencies is not None
        derivative = dot(slopes.by_invariant, slopes.invariant_frequencies) - dot(slopes.by_weight, values["weights"])
        return [derivative + slopes.by_log_speed / (1 - values["invariant_share"][:, None])]

    def described(self) -> dict[str, Any]:
        return super().described() if self.present else {}

    @property
    def term(self) -> str:
        return "+I" * self.present

    def spelled(self) -> str:
        return ("+IU" + braces([self.share])) * self.present

    def for_iqtree(self, values: bool) -> str:
        return self.spelled().replace("U", "") if values else self.term


def read_invariant_sites(term: Term | None, partition: Partition | None) -> InvariantSites:
    if term is None:
        return InvariantSites()
    if term.groups or term.name == "IU":
        (share,) = values_of(term, 1)
        if share >= 1:
            raise InputError(f"the share of invariant sites is {share:g}, and must be below 1.")
        return InvariantSites(True, share)
    observed = 0.5
    if partition is not None:
        observed = min(constant_share(partition), MOST_INVARIANT)
    elif term.name == "IC":
        raise InputError("+IC counts constant sites, and there is no alignment. Give the share, as in +IU{0.2}.")
    if term.name == "IC":
        return InvariantSites(True, observed)
    # Slow variable sites are constant too, so the observed share is an upper bound.
    return InvariantSites(True, max(observed / 2, 0.01), free=True)
