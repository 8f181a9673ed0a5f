"""The exchangeabilities: a published matrix, or classes of pairs that share a value."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import NDArray

from rami_engine.alignment.dataset import DataType
from rami_engine.errors import InputError
from rami_engine.models.blocks.block import LEAST_VALUE, Array, Block, Coordinates, Evidence, Slopes, Values, roots
from rami_engine.models.blocks.frequencies import Frequencies, FrequencyMode
from rami_engine.models.catalogue import DNA_MODELS, protein_matrix
from rami_engine.models.paml import leading_numbers, read_paml
from rami_engine.models.syntax import ModelString, Term
from rami_engine.models.values import SMALLEST_SCALE, braces, checked, numbers_in, take_groups, user_frequencies
from rami_engine.plain import plain
from rami_engine.wording import counted

_IQTREE_NAMES = {
    "TN93ef": "TNe",
    "TIM1": "TIMe",
    "TIM1uf": "TIM",
    "TIM2": "TIM2e",
    "TIM2uf": "TIM2",
    "TIM3": "TIM3e",
    "TIM3uf": "TIM3",
    "JTT-DCMUT": "JTTDCMut",
    "PROTGTR": "GTR20",
    "BIN": "GTR2",
}


@cache
def pairs_of(states: int) -> tuple[NDArray[np.intp], ...]:
    return np.triu_indices(states, 1)


@plain
@dataclass(frozen=True, eq=False)
class Matrix(Block):
    name: str
    """The canonical one: `GTR`, `LG`, `LG4X`, `MULTI5_MK`, `012314`."""
    exchangeabilities: Array
    """[component, pair]: the upper triangle, row by row. The scale is arbitrary."""
    symmetry: tuple[int, ...] = ()
    """Each pair's class, numbered from 0; pairs of one class share a value. Empty for a published matrix."""
    free: bool = False

    keys: ClassVar = {"exchangeabilities": "exchangeabilities"}

    @property
    def form(self) -> Hashable:
        return self.exchangeabilities.shape, self.free and self.symmetry

    @property
    def sizes(self) -> tuple[int, ...]:
        return (max(self.symmetry) + 1,) if self.free else ()

    @cached_property
    def _classes(self) -> Array:
        """[pair, class]"""
        return np.eye(max(self.symmetry) + 1)[list(self.symmetry)]

    def coordinates(self, values: Values, evidence: Evidence) -> list[Coordinates]:
        frequencies = values["frequencies"][:, 0]
        rows, columns = pairs_of(frequencies.shape[1])
        relative = (values["exchangeabilities"][:, 0] / evidence.speed) @ self._classes / self._classes.sum(0)
        shares = (2 * frequencies[:, rows] * frequencies[:, columns]) @ self._classes
        return [Coordinates(roots(relative), 2.5 * evidence.changes * shares + 1)]

    def install(self, values: Values, points: list[Array]) -> list[Array]:
        squares = (points[0] * points[0] + LEAST_VALUE).take(self.symmetry, 1)
        np.divide(squares, last := squares[:, -1:], out=values["exchangeabilities"][:, 0])
        return [points[0] * (2 / last)]

    def derivatives(self, values: Values, slopes: Slopes) -> list[Array]:
        return [slopes.by_pair @ self._classes]

    def resembling(self, relative: Self, before: Array | float = 1.0, after: Array | None = None) -> Self:
        """With its free values at the means of the relative's, whose pairs had the weights `before`, not `after`."""
        if not self.free:
            return self
        classes = np.array(self.symmetry)
        means = np.bincount(classes, relative.exchangeabilities[0] * before) / np.bincount(classes, after)
        return replace(self, exchangeabilities=(means[classes] / means[classes[-1]])[None])

    def described(self) -> dict[str, Any]:
        pairs = self.exchangeabilities[0]
        return {"exchangeabilities": (pairs / (pairs[-1] or 1)).tolist()} if self.symmetry else {}

    @property
    def implies_equal_frequencies(self) -> bool:
        return self.name.endswith(("_MK", "_ORDERED", "POISSON")) or DNA_MODELS.get(self.name, ((), False))[1]

    @property
    def last_term(self) -> str:
        """What it adds to the end of a model string."""
        return ""

    def _class_rates(self) -> list[float]:
        """One exchangeability per class; none for a published matrix, or if all are equal by definition."""
        rates = dict(zip(self.symmetry, self.exchangeabilities[0].tolist(), strict=False))
        return [rates[number] for number in sorted(rates)] if len(rates) > 1 else []

    def spelled(self) -> str:
        return "DNA" * self.name.isdigit() + self.name + (braces(rates) if (rates := self._class_rates()) else "")

    def for_iqtree(self, values: bool, frequencies: Frequencies) -> str:
        name = self.name
        if name in DNA_MODELS and frequencies.mode is not FrequencyMode.EQUAL:
            # IQ-TREE ignores the frequencies of a model whose name says that they are equal.
            name = next(name for name, meaning in DNA_MODELS.items() if meaning == (self.symmetry, False))
        text = name.partition("_")[2].replace("GTR", "GTRX") if "MULTI" in name else _IQTREE_NAMES.get(name, name)
        if not (values and (rates := self._class_rates())):
            return text
        if not (name in DNA_MODELS or name.isdigit()):
            raise InputError(f"IQ-TREE reads the rates of {name} from a file, not from a model string.")
        reference = rates.pop(self.symmetry[-1])
        return text + braces([rate / max(reference, 1e-10) for rate in rates], ",")


def read_matrix(string: ModelString, states: int, files: Mapping[str, str]) -> tuple[Matrix, Frequencies]:
    """With the frequencies that hold if no term sets them."""
    name, pairs, even = string.matrix, states * (states - 1) // 2, np.full((1, states), 1 / states)
    groups = take_groups(Term(name, string.groups), 1)
    if string.type is DataType.DNA:
        symmetry, equal = DNA_MODELS.get(name) or (tuple(map(int, name)), False)
    elif name in ("PROTGTR", "MULTI_GTR", "BIN"):
        symmetry, equal = tuple(range(pairs)), False
    elif name in ("POISSON", "MULTI_MK", "JC2"):
        symmetry, equal = (0,) * pairs, True
    elif name == "MULTI_ORDERED":
        take_groups(Term("ORDERED", groups), 0)
        rows, columns = np.triu_indices(states, 1)
        neighbours = (columns - rows == 1).astype(np.float64)[None]
        return Matrix(f"MULTI{states}_ORDERED", neighbours), Frequencies(FrequencyMode.EQUAL, even)
    else:
        take_groups(Term(name, groups), 0)
        exchangeabilities, published = protein_matrix(name)
        return Matrix(name, exchangeabilities.copy()), Frequencies(FrequencyMode.MATRIX, published.copy())
    name = "BIN" if name == "JC2" else name.replace("MULTI_", f"MULTI{states}_")
    frequencies = Frequencies(FrequencyMode.EQUAL if equal else FrequencyMode.OPTIMISED, even)
    if not groups:
        start = protein_matrix("LG")[0] if name == "PROTGTR" else np.ones((1, pairs))
        return Matrix(name, start / start[0, -1], symmetry, free=max(symmetry) > 0), frequencies
    if groups[0] not in files:
        values = numbers_in(groups[0])
    elif name == "PROTGTR":
        upper, own = read_paml(files[groups[0]], groups[0])
        values = checked(upper.tolist())
        frequencies = Frequencies(FrequencyMode.USER, user_frequencies(checked(own.tolist())))
    else:
        values = checked(leading_numbers(files[groups[0]]))
    return Matrix(name, _by_pair(values, symmetry, name), symmetry), frequencies


def _by_pair(values: list[float], symmetry: tuple[int, ...], name: str) -> Array:
    """Values come one per class (RAxML-NG), without the last pair's class, which is 1 (IQ-TREE), or one per pair."""
    classes = max(symmetry) + 1
    if len(values) == classes - 1:
        values = [*values[: symmetry[-1]], 1.0, *values[symmetry[-1] :]]
    if len(values) == classes:
        values = [values[number] for number in symmetry]
    if len(values) != len(symmetry):
        raise InputError(f"{name} needs {counted(classes, 'rate')} in braces, and has {len(values)}.")
    if len(set(zip(symmetry, values, strict=True))) != classes:
        raise InputError(f"the rates lack the symmetry of {name}. Give its {counted(classes, 'rate')}, or use GTR.")
    if max(values) < SMALLEST_SCALE:
        raise InputError("the exchange rates are all 0.")
    return np.array([values])
