"""The units that measure an alignment and predict its difficulty."""

from dataclasses import dataclass

from rami_engine.alignment.dataset import Dataset
from rami_engine.difficulty.features import PARSIMONY_TREES, compute_features
from rami_engine.difficulty.predictor import shipped_predictor
from rami_engine.plain import plain
from rami_engine.search.distinct import distinct_taxa
from rami_engine.search.starts import TreeBuilder, packed_sites, parsimony_memory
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


def _grow(builder: TreeBuilder, seed: int, index: int) -> Steps[Topology]:
    yield from builder.grow(stream_seed(seed, "difficulty", index))
    return builder.result()[0]


def _builder(workspace: Workspace) -> TreeBuilder:
    return TreeBuilder(packed_sites(distinct_taxa(workspace, None).workspace(workspace)))


def measure(workspace: Workspace, seed: int, state: State) -> Steps[tuple[dict[str, float], tuple[Topology, ...]]]:
    """The features of the distinct sequences, and their parsimony trees with all the taxa put back."""
    distinct, builder, trees = distinct_taxa(workspace, None), _builder(workspace), state.setdefault("trees", [])
    while len(trees) < PARSIMONY_TREES:
        trees.append((yield from _grow(builder, seed, len(trees))))
        yield Progress()
    return compute_features(distinct.dataset, trees), tuple(distinct.restore(tree, MIN_BRANCH_LENGTH) for tree in trees)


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
        tree = workspace.residents.take(key) or (yield from _grow(_builder(workspace), self.seed, self.index))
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
            if distinct_taxa(workspace, None).dataset.taxa < 4:
                # There is only one tree to find.
                value, effects = 0.0, dict.fromkeys(effects, 0.0)
            difficulty = Difficulty(value, features, effects, trees)
        workspace.residents.put(key, difficulty, _bytes(*difficulty.parsimony))
        return difficulty
