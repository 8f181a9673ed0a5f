"""Discrete characters, split by their number of states. Otherwise one character of eight gives eight to all."""

import dataclasses
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from rami_engine.alignment.alignment import Alignment
from rami_engine.alignment.characters import DISCRETE_STATES, count_symbols, mask_table
from rami_engine.alignment.dataset import DataType, Partition
from rami_engine.alignment.patterns import compress, with_weights
from rami_engine.errors import InputError
from rami_engine.models.model import Model
from rami_engine.models.parse import DISCRETE
from rami_engine.models.syntax import split_model
from rami_engine.wording import counted

Built = tuple[Partition, Model | None]


def names_discrete_matrix(words: Sequence[str]) -> bool:
    """A matrix that the user names keeps its meaning. What is wrong with a word is for model selection to say."""
    for word in words:
        with suppress(InputError):
            if split_model(word).type in DISCRETE:
                return True
    return False


def split_by_states(built: Sequence[Built], alignment: Alignment, warnings: list[str]) -> list[Built]:
    """Of the partitions that have no model. The symbols stay as they are, so a model file can name the same parts."""
    taken = {partition.name for partition, _ in built}
    split, sizes = list[Built](), dict[int, int]()
    for partition, model in built:
        groups = _groups(partition, alignment) if model is None and partition.type is DataType.MULTISTATE else []
        if len(groups) < 2:
            split.append((partition, model))
            continue
        stem = f"{partition.name}_" if len(built) > 1 else ""
        while not taken.isdisjoint(f"{stem}states{group.states}" for group in groups):
            stem += "_"
        for group in groups:
            split.append((dataclasses.replace(group, name=f"{stem}states{group.states}"), None))
            sizes[group.states] = sizes.get(group.states, 0) + len(group.columns)
    if sizes:
        each = ", ".join(f"{count:,} with {states}" for states, count in sorted(sizes.items()))
        warnings.append(
            f"{alignment.source}: {counted(sum(sizes.values()), 'discrete character')} with no model given, split by "
            f"their number of states: {each}. To keep them together, give a model or --no-mkv."
        )
    return split


def _groups(partition: Partition, alignment: Alignment) -> list[Partition]:
    """A character has the states from 0 to the highest that it shows, and at least two."""
    characters = alignment.characters.take(partition.columns, axis=1)
    states, table = DISCRETE_STATES[: partition.states], mask_table(partition.type, partition.states, alignment.cells)
    needed = np.zeros(len(table), np.uint8)
    for code in np.flatnonzero(table).tolist():
        needed[code] = 1 + max(map(states.find, count_symbols({code: 1}, alignment.cells)))
    numbers = needed[characters].max(axis=0)
    # A character that is never known makes no group of its own.
    numbers = np.maximum(numbers, max(2, numbers.min(initial=partition.states, where=numbers > 0)))
    groups = []
    for number in np.unique(numbers).tolist():
        own, table = numbers == number, mask_table(partition.type, number, alignment.cells)
        columns = partition.columns[own]
        group = compress(characters[:, own], table, name="", type=partition.type, states=number, columns=columns)
        group = dataclasses.replace(group, ordered=partition.ordered)
        groups.append(group if alignment.weights is None else with_weights(group, alignment.weights[columns]))
    return groups
