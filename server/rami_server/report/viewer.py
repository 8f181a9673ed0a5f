"""What the tree viewer in the page gets."""

import math
from collections.abc import Sequence
from pathlib import PurePath
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rami_engine.trees import Tree
from rami_server.report.data import METRICS, Support

_MOST_STILL_TAXA = 1000
"""Up to here, the page also holds a drawing for where scripts may not run."""


def _numbers(values: NDArray[np.float64], form: str) -> list[float | None]:
    return [float(format(value, form)) if math.isfinite(value) else None for value in values.tolist()]


def describe_viewer(
    alignment: str, tree: Tree, supports: Sequence[Support], *, rooted_on: str, drawing: str = ""
) -> dict[str, Any]:
    """`rooted_on` follows those words in the caption, and is empty for an unrooted tree."""
    tips = set(tree.tips.tolist())
    metrics = [METRICS[support.metric] for support in supports]
    return {
        "name": PurePath(alignment).name.partition(".")[0] or "tree",
        "metrics": [metric.name for metric in metrics],
        "rooted_on": rooted_on,
        "still": drawing if len(tips) <= _MOST_STILL_TAXA else "",
        "data": {
            "parents": tree.parents.tolist(),
            "lengths": _numbers(tree.lengths, ".10g"),
            "names": [label if node in tips else None for node, label in enumerate(tree.labels)],
            "rooted": bool(rooted_on),
            "supports": [
                {"name": metric.name, "strong": metric.strong, "values": _numbers(support.percent, ".2f")}
                for metric, support in zip(metrics, supports, strict=True)
            ],
        },
    }
