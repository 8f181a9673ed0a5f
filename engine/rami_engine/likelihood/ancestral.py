"""Marginal probabilities of the states at the inner nodes."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from rami_engine.alignment.dataset import Dataset
from rami_engine.likelihood.memory import memory_needed
from rami_engine.likelihood.options import BranchOptions, Fit
from rami_engine.models.transitions import category_components, category_rates, invariant_joint, pattern_frequencies
from rami_engine.plain import plain
from rami_engine.work.memory import Memory
from rami_engine.work.unit import Progress, State, Steps, Unit, Workspace


@plain
@dataclass(frozen=True, eq=False, kw_only=True)
class Ancestral(Unit[list[NDArray[np.float64]]]):
    """Gives [inner node, pattern, state] for each partition."""

    fit: Fit
    branches: BranchOptions = BranchOptions()
    root: tuple[int, float] | None = None
    """A link, and a share of the way along its branch. That point follows the inner nodes."""

    def memory(self, dataset: Dataset) -> Memory:
        result = 8 * dataset.taxa * sum(part.patterns * part.states for part in dataset.partitions)
        return memory_needed(dataset, self.fit.models).plus(result)

    def run(self, workspace: Workspace, state: State) -> Steps[list[NDArray[np.float64]]]:
        from rami_engine.likelihood.tree_likelihood import TreeLikelihood

        dataset, models = workspace.dataset, self.fit.models
        likelihood = TreeLikelihood(workspace, self.fit.topology, models, self.branches)
        engine, priors, invariants = likelihood.engine, [], []
        for part, model in zip(dataset.partitions, models, strict=True):
            frequencies = pattern_frequencies(model, part)[:, category_components(model)]
            priors.append(frequencies * category_rates(model)[1][:, None] * (1 - model.invariant.share))
            invariants.append(invariant_joint(model, part))
        nodes = dataset.taxa - 2 + (self.root is not None)
        found = [np.empty((nodes, part.patterns, part.states)) for part in dataset.partitions]

        def arriving(link: int, arms: int) -> list[list[NDArray[np.float64]]]:
            """[arm][partition]. The messages that reach this link and the next of its node."""
            likelihood.evaluate(link)
            slots = engine.cache.slots[engine.back[link : link + arms]].tolist()
            return [[likelihood.chunks.read(slot, index) for index in range(len(models))] for slot in slots]

        def combine(node: int, arms: Sequence[Sequence[NDArray[np.float64]]]) -> None:
            for index, (prior, invariant) in enumerate(zip(priors, invariants, strict=True)):
                messages = np.array([arm[index] for arm in arms])
                exponents = messages[..., -1:].sum(0)
                top = np.where(invariant.any(1, keepdims=True), 0.0, exponents.max(1))
                joint = (messages[..., :-1].prod(0) * prior * np.exp2(exponents - top[:, None])).sum(1) + invariant
                found[index][node] = joint / joint.sum(1, keepdims=True)

        for node, link in enumerate(range(dataset.taxa, engine.links, 3)):
            combine(node, arriving(link, 3))
            yield Progress()
        if self.root is not None:
            (link, share), topology, halves = self.root, self.fit.topology, []
            for end, fraction in (int(topology.back[link]), share), (link, 1 - share):
                # Across the branch cut short, a message arrives as it would at the root.
                lengths = topology.lengths.copy()
                lengths[[end, topology.back[end]]] *= fraction
                likelihood.set_tree(replace(topology, lengths=lengths))
                halves += arriving(end, 1)
            combine(nodes - 1, halves)
        return found
