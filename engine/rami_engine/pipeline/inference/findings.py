"""What a careful colleague would point out first. docs/report.md gives the rules, which are rules of thumb."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from rami_engine.pipeline.results.support import METRICS
from rami_engine.support.estimates import Support
from rami_engine.trees.names import tip_names
from rami_engine.trees.rooting import unrooted
from rami_engine.trees.splits import last_descendants, tree_splits
from rami_engine.trees.tree import Tree


@dataclass(frozen=True, kw_only=True)
class FindingTuning:
    weak_share: float = 0.1
    """Of the inner branches. With no more weak ones, the support is mostly strong."""
    long_in_quartiles: float = 8
    long_share_of_diameter: float = 0.25
    least_long: float = 10
    """A long branch passes all three. The last is in substitutions: among near-identical sequences, one mutation is
    many times the usual branch."""
    gappy: float = 0.5
    gappier_than_median: float = 0.25
    """A gappy taxon passes both, so that a matrix which is gappy throughout has none."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Evidence:
    summary: Mapping[str, Any]
    """Of the inference."""
    tree: Tree
    supports: Sequence[Support]
    outgroup: Sequence[str]
    gaps: Mapping[str, float]
    """The share of each taxon's characters that are unknown."""
    rogues: Sequence[str]
    tuning: FindingTuning = FindingTuning()


@dataclass(frozen=True)
class Finding:
    title: str
    text: str
    taxa: Sequence[str] = ()
    """They follow the text, as links to the tree."""
    is_doubt: bool = True


def _support(data: Evidence) -> Iterator[Finding]:
    splits = tree_splits(data.tree, tip_names(data.tree))
    nodes = splits.branches[np.unique(splits.hashes, return_index=True)[1]]
    if not len(nodes):
        return
    if not (supports := data.supports):
        yield Finding("No support values", "Any branch may be chance. --support ufboot says which are not.")
        return
    weak = np.any([each.percent[nodes] + 0.5 < METRICS[each.metric].strong for each in supports], axis=0).sum()
    limits = [f"{METRICS[each.metric].strong}% {METRICS[each.metric].name}" for each in supports]
    if weak:
        yield Finding(
            "Weak support" if weak > data.tuning.weak_share * len(nodes) else "Mostly strong support",
            f"{weak:,} of {len(nodes):,} inner branches {'has' if weak == 1 else 'have'} less than "
            f"{' or '.join(limits)}. Collapse {'it' if weak == 1 else 'them'} below to see what the data resolve.",
            is_doubt=weak > data.tuning.weak_share * len(nodes),
        )
    else:
        yield Finding("Strong support", f"Every inner branch has at least {' and '.join(limits)}.", is_doubt=False)


def _diameter(tree: Tree, lengths: list[float]) -> float:
    heights, longest = [0.0] * len(lengths), 0.0
    for node, parent in reversed(list(enumerate(tree.parents.tolist()))[1:]):
        height = heights[node] + lengths[node]
        longest, heights[parent] = max(longest, heights[parent] + height), max(heights[parent], height)
    return longest


def _long_branches(data: Evidence) -> Iterator[Finding]:
    if len(data.tree.tips) < 5:
        return
    tree = unrooted(data.tree)
    lengths, tips, last = np.nan_to_num(tree.lengths), tree.tips, last_descendants(tree)
    least = max(
        data.tuning.long_in_quartiles * float(np.quantile(lengths[1:], 0.75)),
        data.tuning.long_share_of_diameter * _diameter(tree, lengths.tolist()),
        data.tuning.least_long / data.summary["sites"],
    )
    outgroup, found = set(data.outgroup), []
    for node in sorted(np.flatnonzero(lengths[1:] > least) + 1, key=lambda node: -lengths[node]):
        below = (node <= tips) & (tips <= last[node])
        sides = [[tree.labels[tip] for tip in tips[side]] for side in (below, ~below)]
        if not any(outgroup.issuperset(side) for side in sides):
            found.append((lengths[node], min(sides, key=len)))
    if found:
        yield Finding(
            "A long branch" if len(found) == 1 else f"{len(found):,} long branches",
            f"{'It' if len(found) == 1 else 'The longest'} has {found[0][0]:.3g} substitutions per site, where the "
            f"median is {np.median(lengths[1:]):.2g}. Unless these are an outgroup, check them for misalignment, "
            "contamination or paralogy, since long branches attract each other:",
            list(dict.fromkeys(name for _, names in found for name in names)),
        )


def _rogues(data: Evidence) -> Iterator[Finding]:
    if data.rogues:
        text = "These jump between replicates, and lower the support of each branch that they cross. Try without them:"
        yield Finding("Rogue taxa", text, data.rogues)


def _gaps(data: Evidence) -> Iterator[Finding]:
    usual = float(np.median(list(data.gaps.values()) or [0]))
    least = max(data.tuning.gappy, usual + data.tuning.gappier_than_median)
    if gappy := sorted((name for name, share in data.gaps.items() if share > least), key=lambda name: -data.gaps[name]):
        text = f"These lack over {least:.0%} of the sites, where the median is {usual:.0%}, so less data place them:"
        yield Finding("Gappy taxa", text, gappy)


def _composition(data: Evidence) -> Iterator[Finding]:
    if (test := data.summary.get("composition")) and test["failing"] and not test["homogeneous"]:
        yield Finding("Deviant composition", f"{test['advice']} The most deviant:", test["failing"])


def _searches(data: Evidence) -> Iterator[Finding]:
    summary = data.summary.get("search_summary")
    if not summary or (searches := summary["searches"]) < 2:
        return
    if summary["distinct_topologies"] == 1:
        each = "Both" if searches == 2 else f"All {searches:,}"
        yield Finding("The searches agree", f"{each} found the same topology.", is_doubt=False)
        return
    rivals = [each["rf_to_best"] for each in data.summary["searches"] if each["plausible"] and each["rf_to_best"]]
    text = f"{summary['reached_best']:,} of {searches:,} reached the best log-likelihood."
    if rivals:
        text += (
            f" {len(rivals):,} ended at a tree that the data cannot reject, and that differs in up to "
            f"{(max(rivals) + 1) // 2:,} of the branches. Trust only what the trees in plausible.nwk share."
        )
    if summary["reached_best"] < 2:
        text += " A better tree may exist: try another --seed, or more starts with --tree."
    if rivals or summary["reached_best"] < 2:
        yield Finding("The searches disagree", text)
    else:
        yield Finding("The best tree was found again", text, is_doubt=False)


def _terrace(data: Evidence) -> Iterator[Finding]:
    if (terrace := data.summary.get("terrace")) and terrace["on_terrace"]:
        yield Finding("A terrace", terrace["description"])


_CHECKS = (_support, _searches, _terrace, _long_branches, _rogues, _gaps, _composition)


def find(data: Evidence) -> list[dict[str, Any]]:
    """The doubts come first. A finding's `kind` is the name of its check, so renaming one changes the JSON."""
    found = [{"kind": check.__name__[1:], **asdict(finding)} for check in _CHECKS for finding in check(data)]
    return sorted(found, key=lambda finding: not finding["is_doubt"])
