"""Draws docs/performance.svg from the first two tables of docs/performance.md. Needs matplotlib."""

import argparse
import re
from pathlib import Path

PAGE = Path(__file__).resolve().parents[1] / "docs" / "performance.md"
RAMI, PEER = "#0072b2", "#d55e00"


def table(title: str) -> list[list[str]]:
    """The rows of the first table under this heading."""
    block = next(part for part in PAGE.read_text().partition(f"## {title}\n")[2].split("\n\n") if part[0] == "|")
    return [[cell.strip(" `") for cell in line.split("|")[1:-1]] for line in block.splitlines()[2:]]


def number(cell: str) -> float:
    return float(re.sub("[^-+.0-9]", "", cell.split()[0].replace("\N{MINUS SIGN}", "-")))


def main() -> None:
    argparse.ArgumentParser(description=__doc__).parse_args()
    import matplotlib.pyplot as plt

    plt.rcParams.update({"svg.fonttype": "none", "svg.hashsalt": "rami", "font.size": 9})
    figure, (large, small) = plt.subplots(1, 2, figsize=(9.5, 3.8), layout="constrained")
    for row in table("Large alignments"):
        seconds, scores = ([number(row[column + shift]) for column in (4, 6, 2)] for shift in (0, 1))
        large.plot(seconds, scores, color="0.8", zorder=1)
        for x, y, colour, marker in zip(seconds, scores, (RAMI, RAMI, PEER), "os^", strict=True):
            large.scatter(x, y, color=colour, marker=marker)
    large.legend(large.collections[:3], ("Rami, fast", "Rami, auto", "VeryFastTree"), frameon=False)
    large.set(title="Large alignments", xlabel="Seconds", ylabel="Log-likelihood against the published tree")
    large.set_yscale("symlog", linthresh=100)
    large.set(xlim=(4, 600), ylim=(-100_000, 400))
    for name, seconds_cell, _, behind, *_ in table("Small alignments"):
        point = number(seconds_cell), -number(behind)
        small.scatter(*point, color=RAMI if name.startswith("Rami") else PEER)
        small.annotate(name.replace("`", ""), point, xytext=(5, -10), textcoords="offset points")
    small.set(title="17 small DNA alignments", xlabel="Summed seconds", ylabel="Mean against the best known tree")
    small.set_yscale("symlog", linthresh=0.5)
    small.set(xlim=(3, 1500), ylim=(-20, 0.1))
    for axes in (large, small):
        axes.set_xscale("log")
        axes.axhline(0, color="0.6", linewidth=0.6, zorder=0)
        axes.spines[["top", "right"]].set_visible(False)
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_formatter("{x:,g}")
    figure.savefig(PAGE.with_suffix(".svg"), metadata={"Date": None, "Creator": None})
