"""A partitioning scheme, the dataset that it makes, and running a plan on that dataset within the job."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from rami_engine.alignment.dataset import Dataset, Partition
from rami_engine.alignment.patterns import make_partition
from rami_engine.plain import plain
from rami_engine.work.memory import Memory
from rami_engine.work.plan import Outcome, Plan, prefixed
from rami_engine.work.unit import Residents, State, Steps, Unit, Workspace

Members = tuple[int, ...]
Scheme = tuple[Members, ...]
"""The given partitions that each merged one is made of."""

_LONGEST_NAME = 60
# The queue asks each unit for its memory, and has no residents.
_latest: WeakKeyDictionary[Dataset, tuple[Scheme, Dataset]] = WeakKeyDictionary()


def joined(partitions: Sequence[Partition]) -> Partition:
    """Partitions of one kind of data as one, with its sites in the order of the file."""
    first = partitions[0]
    if len(partitions) == 1:
        return first
    distinct = make_partition(np.hstack([part.masks for part in partitions]), first.type, first.states)
    starts = np.cumsum([0, *(part.patterns for part in partitions)])
    sites = np.concatenate([part.site_patterns + starts[index] for index, part in enumerate(partitions)])
    columns, weights = np.concatenate([part.columns for part in partitions]), np.zeros(distinct.patterns, np.int64)
    np.add.at(weights, distinct.site_patterns, np.concatenate([part.weights for part in partitions]))
    order, name = np.argsort(columns, kind="stable"), "_".join(part.name for part in partitions)
    coding = [part.coding_columns for part in partitions if part.coding_columns is not None]
    return replace(
        first,
        name=name if len(name) <= _LONGEST_NAME else f"{first.name}_and_{len(partitions) - 1}_more",
        masks=distinct.masks,
        weights=weights,
        columns=columns[order],
        site_patterns=distinct.site_patterns[sites[order]],
        coding_columns=np.sort(np.concatenate(coding)) if coding else None,
    )


def merged_dataset(dataset: Dataset, scheme: Scheme) -> Dataset:
    known = _latest.get(dataset)
    if known is None or known[0] != scheme:
        partitions = [joined([dataset.partitions[member] for member in members]) for members in scheme]
        taken = {part.name for part in dataset.partitions}
        for index, members in enumerate(scheme):
            while len(members) > 1 and partitions[index].name in taken:
                partitions[index] = replace(partitions[index], name=f"{partitions[index].name}_merged")
            taken.add(partitions[index].name)
        known = _latest[dataset] = scheme, replace(dataset, partitions=tuple(partitions))
    return known[1]


@plain
@dataclass(frozen=True, eq=False, kw_only=True)
class OnScheme(Unit[Any]):
    """Another unit, which sees the merged dataset in place of the job's."""

    unit: Unit[Any]
    scheme: Scheme

    def memory(self, dataset: Dataset) -> Memory:
        return self.unit.memory(merged_dataset(dataset, self.scheme)).on_one_rank()

    def useful_threads(self, dataset: Dataset) -> int:
        return self.unit.useful_threads(merged_dataset(dataset, self.scheme))

    def run(self, workspace: Workspace, state: State) -> Steps[Any]:
        dataset, residents = workspace.residents.shared(
            ("scheme", self.scheme),
            lambda: (merged_dataset(workspace.dataset, self.scheme), Residents()),
            # The masks, and their copies in the two precisions' chunks.
            lambda kept: 3 * sum(part.masks.nbytes for part in kept[0].partitions),
        )
        return self.unit.run(replace(workspace, dataset=dataset, residents=residents), state)


def on_scheme(plan: Plan[Outcome], scheme: Scheme, prefix: str = "") -> Plan[Outcome]:
    """Run a plan that was made for the merged dataset.

    A `prefix` goes before its keys, and marks it as a trial, of whose notes only the warnings are passed on.
    """

    return prefixed(plan, prefix, lambda unit: OnScheme(key=unit.key, priority=unit.priority, unit=unit, scheme=scheme))
