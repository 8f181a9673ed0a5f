"""What a difficulty means for the person who has to analyse the alignment."""

from collections.abc import Mapping
from typing import Any

from rami_engine.difficulty.features import FEATURES
from rami_engine.difficulty.prediction import Difficulty

EASY_BELOW = 0.3
DIFFICULT_ABOVE = 0.7
_LEAST_EFFECT = 0.01
_MOST_DRIVERS = 4
_MANY_GAPS = 0.4
_FEW_PATTERNS_PER_TAXON = 3.0

_ADVICE = {
    "easy": "Independent searches are likely to agree on one tree, so a few are enough. "
    "Agreement is not support: compute branch support before you rely on a clade.",
    "intermediate": "Searches are likely to end on several trees of similar likelihood. "
    "Run more than one, and rely only on clades with good branch support.",
    "difficult": "Searches are likely to end on many different trees that the data cannot tell apart, and more "
    "searching will not settle it. Report a consensus with branch support rather than one tree.",
}


def band(value: float) -> str:
    return "easy" if value < EASY_BELOW else "difficult" if value > DIFFICULT_ABOVE else "intermediate"


def advice(value: float, features: Mapping[str, float] | None = None) -> str:
    """With the features, it also says what in the alignment could be mended."""
    sentences = [_ADVICE[band(value)]]
    if features and value >= EASY_BELOW:
        if features["patterns_per_taxon"] < _FEW_PATTERNS_PER_TAXON:
            sentences.append(
                f"There are only {features['patterns_per_taxon']:.1f} distinct columns per sequence: "
                "add loci, or thin out nearly identical sequences."
            )
        if features["gaps"] > _MANY_GAPS:
            sentences.append(f"{features['gaps']:.0%} of the characters are missing: look for fragments to remove.")
    return " ".join(sentences)


def explain(prediction: Difficulty) -> dict[str, Any]:
    """JSON data. `drivers` are the features that moved the prediction most, strongest first."""
    features, effects = prediction.features, prediction.effects
    strongest = sorted(effects, key=lambda name: -abs(effects[name]))[:_MOST_DRIVERS]
    return {
        "difficulty": prediction.value,
        "band": band(prediction.value),
        "advice": advice(prediction.value, features),
        "features": dict(features),
        "drivers": [
            {"feature": name, "description": FEATURES[name], "value": features[name], "effect": effects[name]}
            for name in strongest
            if abs(effects[name]) >= _LEAST_EFFECT
        ],
    }
