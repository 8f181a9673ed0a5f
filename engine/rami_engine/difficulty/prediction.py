"""The units that measure an alignment and predict its difficulty."""

from dataclasses import dataclass
from functools import cached_property

from rami_engine.alignment.dataset import Dataset
from rami_engine.alignment.subset import with_taxa
from rami_engine.difficulty.features import PARSIMONY_TREES, compute_features, distinct_taxa
from rami_engine.difficulty.predictor import shipped_predictor
from rami_engine.plain import plain
from rami_engine.search.starts import TreeBuilder, packed_sites, parsimony_memory
from rami_engine.trees.pruning import attach_taxa
from rami_engine.trees.topology import MIN_BRANCH_LENGTH, Topology
from rami_engine.work.unit import Progress, Result, State, Steps, Unit, Workspace, stream_seed


@plain
@dataclass(frozen=True, eq=False)
class Difficulty:
    value: float
    features: dict[str, float]
    effects: dict[str, float]
    """How far each feature moved the value from that of an average alignment."""
    parsimony: tuple[Topology, ...]
    """The trees behind the features, over all the taxa, for a search to start from."""


class _Reduced:
    """The dataset without its copies and all-gap sequences."""

    def __init__(self, workspace: Workspace) -> None:
        dataset = workspace.dataset
        self._kept, self._beside = distinct_taxa(dataset)
        self.dataset = dataset if len(self._kept) == dataset.taxa else with_taxa(dataset, self._kept)
        self._pruned = 3 <= len(self._kept) < dataset.taxa
        self._workspace = Workspace(self.dataset, workspace.residents) if self._pruned else workspace

    @cached_property
    def _builder(self) -> TreeBuilder:
        return TreeBuilder(packed_sites(self._workspace))

    def grow(self, seed: int, index: int) -> Steps[Topology]:
        yield from self._builder.grow(stream_seed(seed, "difficulty", index))
        return self._builder.result()[0]

    def complete(self, tree: Topology) -> Topology:
        return attach_taxa(tree, self._kept, self._beside, MIN_BRANCH_LENGTH) if self._pruned else tree


def measure(workspace: Workspace, seed: int, state: State) -> Steps[tuple[dict[str, float], tuple[Topology, ...]]]:
    """The features, and their parsimony trees over all the taxa."""
    reduced, trees = _Reduced(workspace), state.setdefault("trees", [])
    while len(trees) < PARSIMONY_TREES:
        trees.append((yield from reduced.grow(seed, len(trees))))
        yield Progress()
    return compute_features(reduced.dataset, trees), tuple(map(reduced.complete, trees))


def _bytes(*trees: Topology) -> int:
    return sum(tree.back.nbytes + tree.lengths.nbytes for tree in trees)


@dataclass(frozen=True, eq=False, kw_only=True)
class _Measuring(Unit[Result]):
    seed: int

    def memory(self, dataset: Dataset) -> tuple[int, int]:
        size = parsimony_memory(dataset) + 8 * dataset.taxa * dataset.patterns
        return size, size


@plain
@dataclass(frozen=True, eq=False, kw_only=True)
class GrowFeatureTree(_Measuring[Topology]):
    """One of the parsimony trees, over the distinct taxa, for alignments on which they are worth a unit each."""

    index: int

    def run(self, workspace: Workspace, state: State) -> Steps[Topology]:
        key = ("difficulty", self.seed, self.index)
        tree = workspace.residents.take(key) or (yield from _Reduced(workspace).grow(self.seed, self.index))
        workspace.residents.put(key, tree, _bytes(tree))
        return tree


@plain
@dataclass(frozen=True, eq=False, kw_only=True)
class PredictDifficulty(_Measuring[Difficulty]):
    trees: tuple[Topology, ...] = ()
    """The first trees, if `GrowFeatureTree` has made them."""

    def run(self, workspace: Workspace, state: State) -> Steps[Difficulty]:
        key = ("difficulty", self.seed)
        difficulty = workspace.residents.take(key)
        if difficulty is None:
            state.setdefault("trees", list(self.trees))
            features, trees = yield from measure(workspace, self.seed, state)
            value, effects = shipped_predictor().predict(features)
            if len(distinct_taxa(workspace.dataset)[0]) < 4:
                # There is only one tree to find.
                value, effects = 0.0, dict.fromkeys(effects, 0.0)
            difficulty = Difficulty(value, features, effects, trees)
        workspace.residents.put(key, difficulty, _bytes(*difficulty.parsimony))
        return difficulty
