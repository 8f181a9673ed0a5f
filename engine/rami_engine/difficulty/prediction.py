"""The units that measure an alignment and predict its difficulty."""

from dataclasses import dataclass

from rami_engine.alignment.dataset import Dataset
from rami_engine.alignment.subset import with_taxa
from rami_engine.difficulty.features import PARSIMONY_TREES, compute_features
from rami_engine.difficulty.predictor import shipped_predictor
from rami_engine.plain import plain
from rami_engine.search.distinct import distinct_taxa
from rami_engine.search.starts import TreeBuilder, packed_sites, parsimony_memory
from rami_engine.trees.topology import MIN_BRANCH_LENGTH, Topology
from rami_engine.work.memory import Memory, fixed
from rami_engine.work.unit import Progress, State, Steps, Unit, Workspace, random_stream, stream_seed


@plain
@dataclass(frozen=True, kw_only=True)
class DifficultyTuning:
    large: int = 500_000_000
    """From this many taxa squared times patterns, a parsimony tree takes tens of milliseconds."""
    sampled_trees: int = 6
    sampled_taxa: int = 2000
    """What such data get, so that the prediction stays a small part of the job."""


@plain
@dataclass(frozen=True, eq=False)
class Difficulty:
    value: float
    features: dict[str, float]
    effects: dict[str, float]
    """How far each feature moved the value from that of an average alignment."""
    parsimony: tuple[Topology, ...]
    """The trees behind the features, over all the taxa, for a search to start from. None on large data."""


def measure(
    workspace: Workspace, seed: int, state: State, tuning: DifficultyTuning = DifficultyTuning()
) -> Steps[tuple[dict[str, float], tuple[Topology, ...]]]:
    """The features of the distinct sequences, and their parsimony trees with all the taxa put back.

    Large data get a few trees, on a sample of the taxa, and none is returned.
    """
    distinct, trees = distinct_taxa(workspace, None), state.setdefault("trees", [])
    dataset, own = distinct.dataset, distinct.workspace(workspace)
    is_large = dataset.taxa**2 * max(dataset.patterns, 512) >= tuning.large
    if is_large and dataset.taxa > tuning.sampled_taxa:
        drawn = random_stream(seed, "difficulty").permutation(dataset.taxa)[: tuning.sampled_taxa]
        own = Workspace(with_taxa(dataset, drawn))
    builder = TreeBuilder(packed_sites(own))
    while len(trees) < (tuning.sampled_trees if is_large else PARSIMONY_TREES):
        yield from builder.grow(stream_seed(seed, "difficulty", len(trees)))
        trees.append(builder.result()[0])
        yield Progress()
    starts = () if is_large else tuple(distinct.restore(tree, MIN_BRANCH_LENGTH) for tree in trees)
    return compute_features(dataset, trees), starts


def _bytes(*trees: Topology) -> int:
    return sum(tree.back.nbytes + tree.lengths.nbytes for tree in trees)


@plain
@dataclass(frozen=True, eq=False, kw_only=True)
class PredictDifficulty(Unit[Difficulty]):
    seed: int
    tuning: DifficultyTuning = DifficultyTuning()

    def memory(self, dataset: Dataset) -> Memory:
        size = parsimony_memory(dataset) + 8 * dataset.taxa * dataset.patterns
        return fixed(size)

    def run(self, workspace: Workspace, state: State) -> Steps[Difficulty]:
        key = ("difficulty", self.seed, self.tuning)
        difficulty = workspace.residents.take(key)
        if difficulty is None:
            features, trees = yield from measure(workspace, self.seed, state, self.tuning)
            value, effects = shipped_predictor().predict(features)
            if distinct_taxa(workspace, None).dataset.taxa < 4:
                # There is only one tree to find.
                value, effects = 0.0, dict.fromkeys(effects, 0.0)
            difficulty = Difficulty(value, features, effects, trees)
        workspace.residents.put(key, difficulty, _bytes(*difficulty.parsimony))
        return difficulty
