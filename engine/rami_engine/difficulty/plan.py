"""The plan that predicts an alignment's difficulty."""

from rami_engine.alignment.dataset import Dataset
from rami_engine.difficulty.explanation import DIFFICULT_ABOVE, advice, band
from rami_engine.difficulty.prediction import Difficulty, DifficultyTuning, PredictDifficulty
from rami_engine.work.plan import Note, Plan, run


def predict_difficulty(
    dataset: Dataset, seed: int = 1, tuning: DifficultyTuning = DifficultyTuning()
) -> Plan[Difficulty]:
    yield Note("Predicting the difficulty.", stage="difficulty", units=1)
    difficulty = yield from run(PredictDifficulty(key="difficulty", seed=seed, tuning=tuning))
    yield difficulty_note(difficulty.value, difficulty.features)
    return difficulty


def difficulty_note(value: float, features: dict[str, float] | None = None) -> Note:
    """The line for the log: a warning, with the advice, if the alignment is difficult."""
    message = f"The difficulty is {value:.2f} ({band(value)})."
    return Note(f"{message} {advice(value, features)}", warning=True) if value > DIFFICULT_ABOVE else Note(message)
