"""The unit that measures an alignment and predicts its difficulty."""

from dataclasses import dataclass

from rami_engine.alignment.dataset import Dataset
from rami_engine.alignment.subset import with_taxa
from rami_engine.difficulty.features import PARSIMONY_TREES, compute_features, distinct_taxa
from rami_engine.difficulty.predictor import shipped_predictor
from rami_engine.plain import plain
from rami_engine.search.starts import TreeBuilder, packed_sites, parsimony_memory
from rami_engine.trees.pruning import attach_taxa
from rami_engine.trees.topology import MIN_BRANCH_LENGTH, Topology
from rami_engine.work.unit import Progress, State, Steps, Unit, Workspace, stream_seed


@plain
@dataclass(frozen=True, eq=False)
class Difficulty:
    value: float
    features: dict[str, float]
    effects: dict[str, float]
    """How far each feature moved the value from that of an average alignment."""
    parsimony: tuple[Topology, ...]
    """The trees behind the features, over all the taxa, for a search to start from."""


def measure(workspace: Workspace, seed: int, state: State) -> Steps[tuple[dict[str, float], tuple[Topology, ...]]]:
    """The features, and their parsimony trees over all the taxa."""
    dataset = workspace.dataset
    kept, beside = distinct_taxa(dataset)
    distinct = dataset if len(kept) == dataset.taxa else with_taxa(dataset, kept)
    reduced = 3 <= len(kept) < dataset.taxa
    builder = TreeBuilder(packed_sites(Workspace(distinct, workspace.residents) if reduced else workspace))
    trees = state.setdefault("trees", [])
    while len(trees) < PARSIMONY_TREES:
        yield from builder.grow(stream_seed(seed, "difficulty", len(trees)))
        trees.append(builder.result()[0])
        yield Progress()
    complete = [attach_taxa(tree, kept, beside, MIN_BRANCH_LENGTH) for tree in trees] if reduced else trees
    return compute_features(distinct, trees), tuple(complete)


@plain
@dataclass(frozen=True, eq=False, kw_only=True)
class PredictDifficulty(Unit[Difficulty]):
    seed: int

    def memory(self, dataset: Dataset) -> tuple[int, int]:
        size = parsimony_memory(dataset) + 8 * dataset.taxa * dataset.patterns
        return size, size

    def run(self, workspace: Workspace, state: State) -> Steps[Difficulty]:
        key = ("difficulty", self.seed)
        difficulty = workspace.residents.take(key)
        if difficulty is None:
            features, trees = yield from measure(workspace, self.seed, state)
            value, effects = shipped_predictor().predict(features)
            if len(distinct_taxa(workspace.dataset)[0]) < 4:
                # There is only one tree to find.
                value, effects = 0.0, dict.fromkeys(effects, 0.0)
            difficulty = Difficulty(value, features, effects, trees)
        size = sum(tree.back.nbytes + tree.lengths.nbytes for tree in difficulty.parsimony)
        workspace.residents.put(key, difficulty, size)
        return difficulty
