"""Profile mixtures (Le, Gascuel and Lartillot 2008)."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from rami_engine import limits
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
    roots,
    shares_at,
)
from rami_engine.models.blocks.frequencies import Frequencies, FrequencyMode
from rami_engine.models.blocks.matrices import Matrix
from rami_engine.models.catalogue import PROFILE_MIXTURES, profile_mixture
from rami_engine.models.profiles import Profile, named_profiles, read_profiles
from rami_engine.models.syntax import Term
from rami_engine.models.values import (
    SMALLEST_SCALE,
    braces,
    checked,
    numbers_in,
    take_groups,
    user_frequencies,
    values_of,
)
from rami_engine.plain import plain
from rami_engine.wording import counted

_ADDED_CLASS_START = 0.2
_LEAST_FREQUENCY = 1e-10
"""Below this the eigenvectors lose too many digits."""
_LEAST_WEIGHT = 1e-8


@plain
@dataclass(frozen=True, eq=False)
class ProfileMixture(Block):
    """Each class is a component. Unless the frequencies' mode is MATRIX, the first is the one that `+F` adds."""

    name: str
    """Such as `C20`, or `FMIX` for a user's."""
    weights: tuple[float, ...]
    """They sum to 1."""
    free: bool = False

    keys: ClassVar = {"class_weights": "weights"}

    @property
    def sizes(self) -> tuple[int, ...]:
        return (len(self.weights),) if self.free else ()

    def coordinates(self, values: Values, evidence: Evidence) -> list[Coordinates]:
        point = np.maximum(roots(values["class_weights"], _LEAST_WEIGHT), LEAST_START / 2)
        return [Coordinates(point, evidence.weight_curvature())]

    def install(self, values: Values, points: list[Array]) -> list[Array]:
        values["class_weights"], factor = shares_at(points[0], _LEAST_WEIGHT)
        return [factor]

    def derivatives(self, values: Values, slopes: Slopes) -> list[Array]:
        share = values["invariant_share"][:, None]
        derivative = (slopes.by_category * values["weights"][:, None]).sum(2) * (1 - share)
        derivative += (slopes.by_invariant[:, None] * values["frequencies"]).sum(2) * share
        return [derivative - dot(derivative, values["class_weights"])]

    def term(self, profiles: Frequencies) -> str:
        return f"+{self.name}" + "+WO" * (self.free and profiles.mode is FrequencyMode.MATRIX)

    def spelled(self, profiles: Frequencies) -> str:
        added, weights = profiles.mode is not FrequencyMode.MATRIX, "+WU" + braces(self.weights)
        if self.name not in PROFILE_MIXTURES:
            return f"+{self.name}" + "".join(map(braces, profiles.rows[added:])) + weights
        is_published = not added and np.allclose(self.weights, profile_mixture(self.name)[0], rtol=1e-12, atol=0)
        return f"+{self.name}" + ("" if is_published else weights)


def read_mixture(
    term: Term, weighting: Term | None, matrix: Matrix, added: Frequencies | None, rates: int, files: Mapping[str, str]
) -> tuple[ProfileMixture, Frequencies]:
    """The mixture and its profiles. Any `added` frequencies become the first class."""
    if matrix.exchangeabilities.shape != (1, 190) or matrix.name.startswith("MULTI"):
        raise InputError(f"+{term.name} needs a single protein matrix, as in LG+{term.name}.")
    if matrix.free:
        raise InputError(f"+{term.name} needs a matrix with fixed rates. Fit PROTGTR first, and give its values.")
    if added and added.free:
        raise InputError(f"+FO cannot be a class of +{term.name}. Use +F for a class with the counted frequencies.")
    profiles = _profiles(term, files)
    classes = len(profiles) + bool(added)
    if classes * rates > limits.MIXTURE_CATEGORIES:
        raise InputError(
            f"{classes:,} classes times {counted(rates, 'rate')} are more than {limits.MIXTURE_CATEGORIES} categories."
        )
    rows = [np.maximum(user_frequencies(checked(profile.frequencies)), _LEAST_FREQUENCY) for profile in profiles]
    given = checked([profile.weight for profile in profiles if profile.weight is not None])
    if 0 < len(given) < len(profiles):
        raise InputError("some profiles have a weight and some have none. Give all or none.")
    weights, free = _shares(given or [1.0] * len(profiles)), bool(added) or not given
    if added:
        rows.insert(0, added.rows)
        weights = (_ADDED_CLASS_START, *((1 - _ADDED_CLASS_START) * weight for weight in weights))
    if weighting and weighting.name == "WE":
        take_groups(weighting, 0)
        weights, free = _shares([1.0] * classes), False
    elif weighting and (weighting.groups or weighting.name == "WU"):
        weights, free = _shares(values_of(weighting, classes, files)), False
    elif weighting:
        free = True
    mode, frequencies = added.mode if added else FrequencyMode.MATRIX, np.concatenate(rows)
    frequencies /= frequencies.sum(axis=1, keepdims=True)
    return ProfileMixture(term.name, weights, free and classes > 1), Frequencies(mode, frequencies)


def _shares(weights: list[float]) -> tuple[float, ...]:
    total = sum(weights)
    if total < SMALLEST_SCALE:
        raise InputError("the classes' weights are all 0.")
    return tuple(weight / total for weight in weights)


def _profiles(term: Term, files: Mapping[str, str]) -> list[Profile]:
    if term.name in PROFILE_MIXTURES:
        take_groups(term, 0)
        weights, frequencies = profile_mixture(term.name)
        return [Profile(row, weight) for row, weight in zip(frequencies.tolist(), weights, strict=True)]
    if term.name != "FMIX":
        raise InputError(f"there is no mixture +{term.name}. Choose from {', '.join(PROFILE_MIXTURES)}.")
    if not term.groups:
        raise InputError("+FMIX needs its profiles, as in +FMIX{profiles.nex}.")
    if term.groups[0] in files:
        source, *name = take_groups(term, 2)
        return read_profiles(files[source], source, *name)
    if not re.match(r"\s*\.?[0-9]", term.groups[0]):
        return named_profiles(take_groups(term, 1)[0])
    profiles = [Profile(numbers_in(group)) for group in term.groups]
    if any(len(profile.frequencies) != 20 for profile in profiles):
        raise InputError("+FMIX needs 20 frequencies in each pair of braces.")
    return profiles
