"""The plan that predicts an alignment's difficulty."""

from rami_engine.alignment.dataset import Dataset
from rami_engine.difficulty.explanation import DIFFICULT_ABOVE, advice, band
from rami_engine.difficulty.features import PARSIMONY_TREES
from rami_engine.difficulty.prediction import Difficulty, GrowFeatureTree, PredictDifficulty
from rami_engine.work.plan import Note, Plan, run, run_all

_LONG_TREE = 500_000_000
"""From this many taxa squared times patterns, a tree takes tens of milliseconds, and the trees grow in parallel."""


def predict_difficulty(dataset: Dataset, seed: int = 1) -> Plan[Difficulty]:
    apart = range(PARSIMONY_TREES if dataset.taxa**2 * max(dataset.patterns, 512) >= _LONG_TREE else 0)
    yield Note("Predicting the difficulty.", stage="difficulty", units=len(apart) + 1)
    trees = yield from run_all([GrowFeatureTree(key=f"difficulty/{index}", seed=seed, index=index) for index in apart])
    difficulty = yield from run(PredictDifficulty(key="difficulty", seed=seed, trees=tuple(trees)))
    yield difficulty_note(difficulty.value, difficulty.features)
    return difficulty


def difficulty_note(value: float, features: dict[str, float] | None = None) -> Note:
    """The line for the log: a warning, with the advice, if the alignment is difficult."""
    message = f"The difficulty is {value:.2f} ({band(value)})."
    return Note(f"{message} {advice(value, features)}", warning=True) if value > DIFFICULT_ABOVE else Note(message)
