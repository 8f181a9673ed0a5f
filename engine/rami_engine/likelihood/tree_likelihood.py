"""A tree with its models and its messages."""

import contextlib
import copy
import dataclasses
from collections.abc import Iterator, Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from rami_engine.kernels.runtime import host
from rami_engine.kernels.tree import batches, gradient, messages
from rami_engine.likelihood import memory
from rami_engine.likelihood.chunks import line_in
from rami_engine.likelihood.family import families_of
from rami_engine.likelihood.options import BranchOptions, Fit
from rami_engine.likelihood.records import new_cache, new_engine
from rami_engine.likelihood.site_profile_tables import tables_for
from rami_engine.likelihood.spread import LeadingChunks, chunks_for
from rami_engine.models.blocks.block import Array
from rami_engine.models.model import Linkage, Model
from rami_engine.trees.topology import DEFAULT_BRANCH_LENGTH, Topology, bounded
from rami_engine.work.team import Team, pays_across_ranks
from rami_engine.work.unit import State, Workspace

_NOISE_PER_SITE = {32: 1e-6, 64: 1e-13}


class TreeLikelihood:
    """`slots_per_taxon` is how many messages the work could use: 2 to evaluate, 4 to fit, and 8 to regraft.

    With 0 the likelihood keeps none and needs very little memory, and only `exact` works; with `gradients`,
    `gradient` does too.
    `pinned` is `memory.pinned_by_regrafts` for the farthest round that will be run.
    The tips in `anchors` stand for subtrees, and have partials for each partition, as from `partials`. There is then
    no `gradient`, and `exact` has no meaning.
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
        pinned: int = 0,
        register_bytes: int | None = None,
        anchors: Mapping[int, Sequence[Array]] | None = None,
        gradients: bool = False,
    ) -> None:
        dataset, self.workspace, self.branches = workspace.dataset, workspace, branches
        self.partitions = dataset.partitions if partition is None else dataset.partitions[partition : partition + 1]
        self._partition, self._register_bytes = partition, register_bytes or host.register_bytes()
        self.start_models = models if branches.linkage is Linkage.SCALED else [_unscaled(model) for model in models]
        self.sites = np.array([part.weights.sum() for part in self.partitions], np.float64)
        self.families = families_of(self.start_models)
        self._anchors, self._gradients = anchors or {}, gradients
        self._allocate(bits, slots_per_taxon, pinned, workspace.team)
        if isinstance(self.chunks, LeadingChunks):
            arguments = {"topology": topology, "models": tuple(models), "branches": branches, "bits": bits}
            arguments |= {"partition": partition, "slots_per_taxon": slots_per_taxon, "pinned": pinned}
            arguments |= {"register_bytes": register_bytes, "anchors": dict(self._anchors), "gradients": gradients}
            self.chunks.connect(workspace, self.engine.shared_chunks, arguments)
        self.set_tree(topology)

    def _allocate(self, bits: int, slots_per_taxon: int, pinned: int, team: Team) -> None:
        taxa, width, sites = self.workspace.dataset.taxa, self._register_bytes * 8 // bits, float(self.sites.sum())
        models, unlinked = self.start_models, self.branches.linkage is Linkage.UNLINKED
        self._bits, self.noise = bits, sites * _NOISE_PER_SITE[bits]
        """A bound on how much rounding changes a log-likelihood."""
        self._tables = [tables_for(family, bits, width, unlinked) for family in self.families]
        size = memory.slot_bytes(self.partitions, models, bits)
        self._batch_bytes = size if slots_per_taxon else size * taxa
        team = team if pays_across_ranks(self._batch_bytes, team.threads) else Team()
        budget = self.workspace.memory - memory.bytes_beside_slots(self.partitions, models, bits, taxa)
        slots = memory.slot_count(taxa, size, slots_per_taxon, budget * team.ranks, pinned)
        residents, kept = self.workspace.residents, slots + len(self._anchors) if slots_per_taxon else 0
        self.chunks = chunks_for(team)(
            self.partitions, models, self._tables, residents, bits=bits, width=width, slots=kept
        )
        sets = len(models) if unlinked else 1
        self.engine = new_engine(self.chunks.all, self.branches, taxa=taxa, sets=sets, slots=slots, sites=sites)
        for slot, (taxon, partials) in enumerate(self._anchors.items(), slots):
            self.engine.anchors[taxon] = slot
            for partition, values in enumerate(partials):
                self.chunks.write(slot, partition, values)
        self._streams = slots_per_taxon > 2 and memory.streaming_bytes(self.partitions, models, bits) > 0
        self._streams |= self._gradients
        self._scratch = self.chunks.scratch(max(memory.gradient_slots(taxa) * self._streams, 0 if kept else slots))
        self.engine.shared_chunks.scratch, self.engine.shared_chunks.batch.streaming = line_in(self._scratch), not kept

    def set_tree(self, topology: Topology) -> None:
        lengths = topology.lengths
        if lengths.shape[1] > self.engine.sets:
            lengths = lengths.mean(1, keepdims=True) if self._partition is None else lengths[:, [self._partition]]
        self.engine.back[:] = topology.back
        self.engine.lengths[:] = np.where(np.isnan(lengths), DEFAULT_BRANCH_LENGTH, lengths)
        self.forget()

    def change_tree(self, topology: Topology) -> None:
        """Like `set_tree`, for a tree with all its lengths. The messages of unchanged subtrees are kept."""
        lengths = np.array(np.broadcast_to(topology.lengths, self.engine.lengths.shape))
        messages.change_tree(self.engine, topology.back.astype(np.int64), lengths.ravel())

    def bound_lengths(self) -> None:
        self.engine.lengths[:] = bounded(self.engine.lengths, self.branches.minimum, self.branches.maximum)
        self.forget()

    def forget(self) -> None:
        """Drop all messages."""
        messages.forget(self.engine)

    def models_changed(self) -> None:
        """Call after a change to the families' free parameters."""
        for tables in self._tables:
            if tables.family.free_matrix:
                tables.family.decompose()
            tables.family.update_rates()
            tables.write(matrices=tables.family.free_matrix)
        if isinstance(self.chunks, LeadingChunks):
            self.chunks.models_changed(self.families)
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

    def partials(self, link: int) -> list[Array]:
        """For each partition, [pattern, category, states + 1]: the subtree that contains an inner link, at its node."""
        engine, found = self.engine, []
        self.evaluate(link)
        slots = engine.cache.slots[engine.back[[engine.turn[link], engine.turn[engine.turn[link]]]]].tolist()
        for partition in range(len(self.partitions)):
            left, right = (self.chunks.read(slot, partition) for slot in slots)
            left[..., :-1] *= right[..., :-1]
            left[..., -1] += right[..., -1]
            found.append(left)
        return found

    def gradient(self, by_length: Array) -> float:
        """As the kernel of that name. It uses each message once, so long alignments stream, to the same bits."""
        engine = self.engine
        if not self._streams:
            return gradient.gradient(engine, by_length)
        resident, engine.cache = engine.cache, new_cache(engine.links, memory.gradient_slots(engine.taxa))
        self.forget()
        before, engine.shared_chunks.batch.streaming = engine.shared_chunks.batch.streaming, True
        score = gradient.gradient(engine, by_length)
        engine.cache, engine.shared_chunks.batch.streaming = resident, before
        self.forget()
        return score

    def exact(self, *, per_pattern: bool = False) -> Fit:
        """The present state, with its log-likelihood in float64."""
        topology, scorer = self.topology(), self
        if self._bits == 32:
            scorer = copy.copy(self)
            scorer._allocate(64, 0, 0, Team())
        scorer.set_tree(topology)
        score = scorer.evaluate()
        return Fit(topology, self.models(), score, scorer.chunks.pattern_log_likelihoods() if per_pattern else None)

    @contextlib.contextmanager
    def shared(self) -> Iterator[None]:
        """Let the workspace's team help."""
        team, shared_chunks = self.workspace.team, self.engine.shared_chunks
        if memory.useful_threads(self.partitions) == 1:
            yield
            return
        spare: list[NDArray[np.uint8]] = []

        def assist(seconds: float) -> None:
            # Holds `self`, so that the memory outlives a late helper.
            try:
                scratch = spare.pop()
            except IndexError:
                scratch = np.empty_like(self._scratch)
            batches.assist(shared_chunks, seconds, line_in(scratch))
            spare.append(scratch)

        if team.on_share:
            team.on_share(shared_chunks, self._batch_bytes)
        previous, team.offer = team.offer, assist
        shared_chunks.signals[batches.CLOSED] = 0
        try:
            yield
        finally:
            team.offer = previous
            shared_chunks.signals[batches.CLOSED] = 1


def _unscaled(model: Model) -> Model:
    return model if model.fixed_multiplier or model.multiplier == 1 else dataclasses.replace(model, multiplier=1.0)
