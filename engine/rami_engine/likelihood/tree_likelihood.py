"""A tree with its models and its messages."""

import contextlib
import dataclasses
from collections.abc import Iterator, Sequence

import numpy as np

from rami_engine.kernels import batches, host, messages
from rami_engine.kernels.chunk import NONE, OPERATION_SIZE, RESULT_SIZE, Batch
from rami_engine.kernels.engine import Cache, Crew, Engine
from rami_engine.likelihood import memory
from rami_engine.likelihood.chunks import Chunks
from rami_engine.likelihood.family import families_of
from rami_engine.likelihood.options import BranchOptions, Fit
from rami_engine.likelihood.tables import Tables
from rami_engine.models.model import Linkage, Model
from rami_engine.trees.topology import DEFAULT_BRANCH_LENGTH, Topology
from rami_engine.work.unit import State, Workspace

SLICE_SECONDS = 0.05
"""How long a kernel runs before its unit can yield."""
_BATCH_SIZE = 256
_FLOAT32_NOISE_PER_SITE = 1e-6


class TreeLikelihood:
    """`slots_per_taxon` is how many messages the work could use: 2 to evaluate, 4 to fit, and 8 to regraft.

    A `transient` likelihood needs very little memory, and can only evaluate, once.
    """

    def __init__(
        self,
        workspace: Workspace,
        topology: Topology,
        models: Sequence[Model],
        branches: BranchOptions,
        *,
        bits: int = 64,
        partition: int | None = None,
        slots_per_taxon: int = 4,
        transient: bool = False,
        register_bytes: int | None = None,
    ) -> None:
        dataset, self.workspace, self.branches, self.bits = workspace.dataset, workspace, branches, bits
        self.partitions = dataset.partitions if partition is None else dataset.partitions[partition : partition + 1]
        self.partition = partition
        if branches.linkage is not Linkage.SCALED:
            models = [_unscaled(model) for model in models]
        self.sites = np.array([part.weights.sum() for part in self.partitions], np.float64)
        self.noise = float(self.sites.sum()) * (_FLOAT32_NOISE_PER_SITE if bits == 32 else 1e-13)
        """A bound on how much rounding changes a log-likelihood."""
        taxa, width = dataset.taxa, (register_bytes or host.register_bytes()) * 8 // bits
        unlinked = branches.linkage is Linkage.UNLINKED
        self.families = families_of(models)
        self.tables = [Tables(family, bits, width, unlinked) for family in self.families]
        size = memory.slot_bytes(self.partitions, models, bits)
        slots = memory.slot_count(taxa, size, slots_per_taxon, 0 if transient else workspace.memory)
        self.chunks = Chunks(
            self.partitions, models, self.tables, workspace.residents, bits=bits, width=width, slots=slots,
            transient=transient,
        )  # fmt: skip
        self.engine = self._engine(taxa, len(models) if unlinked else 1, slots, 2 * taxa if transient else _BATCH_SIZE)
        self.set_tree(topology)

    def _engine(self, taxa: int, sets: int, slots: int, capacity: int) -> Engine:
        links, chunks = 4 * taxa - 6, self.chunks.all
        turn = np.arange(links, dtype=np.int32)
        turn[taxa:] += 1
        turn[taxa + 2 :: 3] -= 3
        batch = Batch(
            capacity=capacity,
            sets=sets,
            operations=integers(capacity * OPERATION_SIZE),
            lengths=np.zeros(capacity * sets),
        )
        crew = Crew(
            chunks=chunks,
            count=len(chunks),
            batch=batch,
            signals=integers(batches.SIGNALS),
            claims=integers(len(chunks)),
            totals=np.zeros(sets * RESULT_SIZE),
        )
        cache = Cache(
            size=slots,
            slots=integers(2 * links),
            keys=integers(slots),
            pins=integers(slots),
            recent=integers(slots),
            free=integers(slots),
            fresh=integers(links),
            stack=integers(2 * links + 8),
        )
        return Engine(
            crew=crew,
            cache=cache,
            taxa=taxa,
            links=links,
            sets=sets,
            back=np.zeros(links, np.int32),
            turn=turn,
            lengths=np.zeros((links, sets)),
            minimum=self.branches.minimum,
            maximum=self.branches.maximum,
            one_change=1 / max(float(self.sites.sum()) / sets, 1.0),
            tolerance=0.01,
            newton=np.zeros(4 * sets),
            slice=int(SLICE_SECONDS * 1e9),
            sides=integers(8),
            arms=integers(4),
            trial=np.zeros(5 * sets),
            marks=integers(links),
        )

    def set_tree(self, topology: Topology) -> None:
        lengths = topology.lengths
        if lengths.shape[1] > self.engine.sets:
            lengths = lengths.mean(1, keepdims=True) if self.partition is None else lengths[:, [self.partition]]
        self.engine.back[:] = topology.back
        self.engine.lengths[:] = np.where(np.isnan(lengths), DEFAULT_BRANCH_LENGTH, lengths)
        self.forget()

    def bound_lengths(self) -> None:
        np.clip(self.engine.lengths, self.branches.minimum, self.branches.maximum, out=self.engine.lengths)
        self.forget()

    def forget(self) -> None:
        """Drop all messages."""
        cache = self.engine.cache
        cache.slots.fill(NONE)
        cache.fresh.fill(0)
        cache.free[:] = np.arange(cache.size - 1, -1, -1)
        cache.free_count = cache.size

    def models_changed(self, *, all_matrices: bool = False) -> None:
        """Call after a change to the families' values."""
        for tables in self.tables:
            if all_matrices or tables.family.free_matrix:
                tables.family.decompose()
            tables.family.update_rates()
            tables.write(matrices=all_matrices or tables.family.free_matrix)
        self.forget()

    def keep_in(self, state: State) -> None:
        """Take the tree and the parameters from a unit's state, if it has them, and keep them current there."""
        if "topology" in state:
            self.set_tree(state["topology"])
            for family, values in zip(self.families, state["parameters"], strict=True):
                family.values.update(values)
            self.models_changed()
        state["topology"] = Topology(self.engine.back, self.engine.lengths)
        state["parameters"] = [family.values for family in self.families]

    def topology(self) -> Topology:
        return Topology(self.engine.back.copy(), self.engine.lengths.copy())

    def models(self) -> tuple[Model, ...]:
        found: dict[int, Model] = {}
        for family in self.families:
            found.update(zip(family.members.tolist(), family.models(), strict=True))
        return tuple(found[index] for index in range(len(found)))

    def evaluate(self, link: int = 0) -> float:
        return messages.evaluate(self.engine, link)

    def exact(self, *, per_pattern: bool = False) -> Fit:
        """The present state, with its log-likelihood in float64."""
        topology, models, scorer = self.topology(), self.models(), self
        if self.bits == 32:
            scorer = TreeLikelihood(
                self.workspace, topology, models, self.branches, partition=self.partition, transient=True
            )
        score = scorer.evaluate()
        return Fit(topology, models, score, scorer.chunks.pattern_log_likelihoods() if per_pattern else None)

    @contextlib.contextmanager
    def shared(self) -> Iterator[None]:
        """Let the workspace's team help."""
        team, crew = self.workspace.team, self.engine.crew
        if memory.useful_threads(self.partitions) == 1:
            yield
            return

        def assist(seconds: float) -> None:
            # Holds `self`, so that the memory outlives a late helper.
            batches.assist(self.engine.crew, seconds)

        previous, team.offer = team.offer, assist
        crew.signals[batches.CLOSED] = 0
        try:
            yield
        finally:
            team.offer = previous
            crew.signals[batches.CLOSED] = 1


def _unscaled(model: Model) -> Model:
    return model if model.fixed_multiplier or model.multiplier == 1 else dataclasses.replace(model, multiplier=1.0)


def integers(count: int) -> np.ndarray:
    return np.zeros(count, np.int64)
