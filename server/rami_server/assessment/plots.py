"""One plot for each measure: the contestants side by side in each bucket of difficulty."""

import base64
import io
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import median

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import PercentFormatter

from rami_server.assessment.summary import BUCKETS, ScoredRow, contestants_of, rows_of, values_of


@dataclass(frozen=True)
class Measure:
    field: str
    title: str
    axis: str
    scale: str
    """`linear`, `log`, `symlog`, or `share` for a bar of the rows in which the field is true."""


MEASURES = (
    Measure("log_likelihood_difference", "Log-likelihood behind the reference tree", "Units", "symlog"),
    Measure("rf", "RF distance from the reference tree", "Share of the splits", "linear"),
    Measure("quartet_distance", "Quartet distance from the reference tree", "Share of the quartets", "linear"),
    Measure("plausible", "Trees that pass the AU test", "Share of the alignments", "share"),
    Measure("passes_all", "Trees that pass all seven tests", "Share of the alignments", "share"),
    Measure("seconds", "Wall time", "Seconds", "log"),
)


def plot(rows: Sequence[ScoredRow], measure: Measure) -> str:
    """An SVG as a data address. A dot is one alignment, and a line is the median."""
    contestants = contestants_of(rows)
    colours = colormaps["tab10" if len(contestants) <= 10 else "tab20"]
    figure = Figure(figsize=(10, 3.2), layout="constrained")
    axes = figure.subplots()
    width = 0.84 / len(contestants)
    for number, contestant in enumerate(contestants):
        colour = colours(number % colours.N)
        for place, bucket in enumerate(BUCKETS):
            group = rows_of(rows, bucket, contestant)
            values, middle = values_of(group, measure.field), place - 0.42 + (number + 0.5) * width
            if values and measure.scale == "share":
                axes.bar(middle, sum(values) / len(group), 0.85 * width, color=colour)
            elif values:
                spread = np.linspace(-0.3, 0.3, len(values) + 2)[1:-1] * width
                axes.plot(middle + spread, values, "o", color=colour, markersize=3.5, alpha=0.6, markeredgewidth=0)
                axes.hlines(median(values), middle - 0.45 * width, middle + 0.45 * width, color=colour, linewidth=2)
    if measure.scale == "share":
        axes.set_ylim(0, 1.03)
        axes.yaxis.set_major_formatter(PercentFormatter(1))
    elif any(values_of(rows, measure.field)):
        axes.set_yscale(measure.scale)
        axes.autoscale(axis="y")
        axes.yaxis.set_major_formatter("{x:g}")
    counts = [len({row.alignment for row in rows if row.bucket == bucket}) for bucket in BUCKETS]
    axes.set_xticks(range(len(BUCKETS)), [f"{name}\nn = {count}" for name, count in zip(BUCKETS, counts, strict=True)])
    axes.set(xlim=(-0.5, len(BUCKETS) - 0.5), xlabel="Predicted difficulty", ylabel=measure.axis, axisbelow=True)
    axes.grid(axis="y", color="#e3e7eb")
    axes.spines[["top", "right"]].set_visible(False)
    # A dollar sign would begin a formula.
    keys = [
        Patch(color=colours(number % colours.N), label=name.replace("$", r"\$"))
        for number, name in enumerate(contestants)
    ]
    figure.legend(handles=keys, loc="outside right upper", frameon=False)
    image = io.BytesIO()
    figure.savefig(image, format="svg", metadata={"Date": None})
    return "data:image/svg+xml;base64," + base64.b64encode(image.getvalue()).decode()
