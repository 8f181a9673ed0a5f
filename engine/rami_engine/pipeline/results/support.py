"""Support values as users get them: a Newick tree for each metric, and one table of them all."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from rami_engine.formats.newick import write_newick
from rami_engine.formats.tables import tsv
from rami_engine.pipeline.work import Output
from rami_engine.support.estimates import Estimates, Support
from rami_engine.support.tree_sets.branches import support_label
from rami_engine.trees.names import tip_names
from rami_engine.trees.splits import tip_ranges, tree_splits
from rami_engine.trees.tree import Tree

MOST_NAMES = 200
"""A table names the taxa of clades up to this size, so that it does not grow with the square of the tree."""


@dataclass(frozen=True)
class Metric:
    name: str
    meaning: str
    strong: int
    """The percentage from which a branch is usually called well supported."""


METRICS = {
    "fbp": Metric("FBP", "Felsenstein's bootstrap proportion", 70),
    "tbe": Metric("TBE", "Transfer bootstrap expectation", 70),
    "ufboot": Metric("UFBoot", "Ultrafast bootstrap approximation", 95),
    "sh-alrt": Metric("SH-aLRT", "SH-like approximate likelihood ratio test", 80),
    "gcf": Metric("gCF", "Gene concordance factor", 50),
    "scf": Metric("sCF", "Site concordance factor", 50),
}


def supports_on(tree: Tree, names: Sequence[str], estimates: Estimates) -> tuple[Support, ...]:
    """The values by node of `tree`, which may be rooted anywhere: they are matched by split."""
    if estimates.splits is None:
        return ()
    own = tree_splits(tree, names)
    sources, supports = estimates.splits.places(own), []
    for estimate in estimates.values:
        percent = np.full(len(tree.parents), np.nan)
        percent[own.branches] = estimate.percent[sources]
        supports.append(replace(estimate, percent=percent))
    return tuple(supports)


def _labelled(tree: Tree, support: Support) -> str:
    labels = [support_label(support.metric, percent) for percent in support.percent.tolist()]
    for tip in tree.tips.tolist():
        labels[tip] = tree.labels[tip]
    return write_newick(Tree(tree.parents, tree.lengths, tuple(labels)))


def _table(tree: Tree, supports: Sequence[Support]) -> str:
    """A row for each split, in percent. The two branches at a root are one split, with the sum of their lengths."""
    names, (starts, ends) = tip_names(tree), tip_ranges(tree)
    splits = tree_splits(tree, names)
    nodes: dict[int, list[int]] = {}
    for split, node in zip(splits.hashes.tolist(), splits.branches.tolist(), strict=True):
        nodes.setdefault(split, []).append(node)
    rows = []
    for number, same in enumerate(nodes.values(), 1):
        start, end = int(starts[same[0]]), int(ends[same[0]])
        clade = " ".join(names[start:end]) if end - start <= MOST_NAMES else ""
        values = (round(float(support.percent[same[0]]), 4) for support in supports)
        length = float(tree.lengths[same].sum())
        rows.append((number, *values, length, end - start, names[start], names[end - 1], clade))
    metrics = (support.metric for support in supports)
    return tsv(("branch", *metrics, "length", "taxa", "first_taxon", "last_taxon", "clade"), rows)


def describe_support(tree: Tree, supports: Sequence[Support], bootstrap_trees: Sequence[Tree] = ()) -> Output:
    trees = {support.metric: _labelled(tree, support) for support in supports}
    files = {f"{metric}.nwk": newick + "\n" for metric, newick in trees.items()}
    if supports:
        files["support.tsv"] = _table(tree, supports)
    if bootstrap_trees:
        files["bootstraps.nwk"] = "".join(write_newick(replicate, digits=6) + "\n" for replicate in bootstrap_trees)
    summary = {
        "support": trees,
        "support_replicates": {support.metric: support.replicates for support in supports},
        "bootstrap_converged": next((support.converged for support in supports if support.converged is not None), None),
    }
    return Output(summary, files)
