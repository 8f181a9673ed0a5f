"""Evaluating a tree with the messages that the previous evaluation left, wherever the two trees agree."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from rami_engine.likelihood.options import BranchOptions, Fit
from rami_engine.likelihood.tree_likelihood import TreeLikelihood
from rami_engine.models.model import Model
from rami_engine.plain import encode
from rami_engine.trees.topology import Topology, post_order
from rami_engine.work.unit import Workspace


@dataclass
class _Kept:
    settings: bytes
    likelihood: TreeLikelihood
    subtrees: dict[tuple[int, int, bytes], tuple[int, int]] = field(default_factory=dict)
    """A subtree is its two children's numbers, or its taxon twice, and its length. It has a number and a slot."""
    numbered: int = 0


def _middle(back: list[int], turn: list[int], taxa: int) -> int:
    """The link that splits the taxa most evenly: few messages lie between it and any change."""
    sizes: dict[int, int] = {}
    for link in post_order(back, turn, [back[0]]):
        sizes[link] = 1 if link < taxa else sizes[back[turn[link]]] + sizes[back[turn[turn[link]]]]
    return min(sizes, key=lambda link: abs(2 * sizes[link] - taxa))


def evaluate_resident(
    workspace: Workspace,
    topology: Topology,
    models: Sequence[Model],
    branches: BranchOptions,
    *,
    partition: int | None,
    per_pattern: bool,
) -> Fit:
    key, settings = ("messages", partition), encode((tuple(models), branches))
    kept: _Kept | None = workspace.residents.take(key)
    if kept is None or kept.settings != settings:
        del kept
        kept = _Kept(
            settings, TreeLikelihood(workspace, topology, models, branches, partition=partition, slots_per_taxon=2)
        )
    likelihood = kept.likelihood
    likelihood.workspace = workspace
    likelihood.set_tree(topology)
    engine, cache = likelihood.engine, likelihood.engine.cache
    back, turn, taxa = engine.back.tolist(), engine.turn.tolist(), engine.taxa
    middle = _middle(back, turn, taxa)
    numbers: dict[int, int] = {}
    subtrees = {}
    cache.keys.fill(-1)
    for link in post_order(back, turn, [middle, back[middle]]):
        left, right = (~link, ~link) if link < taxa else (numbers[back[turn[link]]], numbers[back[turn[turn[link]]]])
        subtrees[link] = subtree = min(left, right), max(left, right), engine.lengths[link].tobytes()
        numbers[link], slot = kept.subtrees.get(subtree, (kept.numbered + link, -1))
        if slot >= 0:
            cache.slots[link], cache.keys[slot] = slot, link
    free = np.flatnonzero(cache.keys < 0)[::-1]
    cache.free[: len(free)], cache.free_count = free, len(free)
    with likelihood.shared():
        score = likelihood.evaluate(middle)
    patterns = likelihood.chunks.pattern_log_likelihoods() if per_pattern else None
    fit = Fit(likelihood.topology(), likelihood.models(), score, patterns)
    kept.subtrees = {subtree: (numbers[link], int(cache.slots[link])) for link, subtree in subtrees.items()}
    kept.numbered += engine.links
    workspace.residents.put(key, kept, likelihood.chunks.nbytes)
    return fit
