"""The gradient-boosted trees that scripts/train-difficulty writes to predictor.json."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

PREDICTOR_FILE = Path(__file__).with_name("predictor.json")

Node = list[Any]
"""`[mean]` for a leaf, or `[mean, feature, threshold, at most, above]`. `mean` is over the node's training rows."""


@dataclass(frozen=True)
class Predictor:
    version: int
    features: list[str]
    trees: list[Node]

    def predict(self, features: Mapping[str, float]) -> tuple[float, dict[str, float]]:
        """The difficulty, and how far each feature moved it from the training mean before it was cut to [0, 1].

        Each step down a tree changes the expected value, and that change goes to the feature that was tested.
        """
        values = [features[name] for name in self.features]
        effects = [0.0] * len(values)
        total = 0.0
        for node in self.trees:
            while len(node) > 1:
                mean, feature, threshold, at_most, above = node
                node = at_most if values[feature] <= threshold else above
                effects[feature] += node[0] - mean
            total += node[0]
        return min(max(total, 0.0), 1.0), dict(zip(self.features, effects, strict=True))


@cache
def shipped_predictor() -> Predictor:
    data = json.loads(PREDICTOR_FILE.read_bytes())
    return Predictor(data["version"], data["features"], data["trees"])
