"""The mutations on each branch as users get them: by the nodes of the tree as it is written."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from rami_engine.alignment.genetic_codes import translation
from rami_engine.formats.newick import write_newick
from rami_engine.formats.tables import tsv
from rami_engine.pipeline.results.fitted import Presenter, node_names
from rami_engine.pipeline.work import Output, lines
from rami_engine.sparse.mutations import Mutations
from rami_engine.trees.polytomies import polytomy_numbers
from rami_engine.trees.splits import last_descendants
from rami_engine.trees.topology import Topology
from rami_engine.trees.tree import Tree

Change = tuple[str, str, str]
"""The state above, the site, and the state below."""


@dataclass(frozen=True)
class BranchMutations:
    node: str
    parent: str
    taxa: int
    """Below the branch."""
    span: str
    """Two taxa whose common ancestor is the node, unless it is a tip."""
    changes: list[Change]

    def spelled(self, most: int) -> str:
        """As in C241T, or chromosome:C241T."""
        parts = ((old, *site.rpartition(":"), new) for old, site, new in self.changes[:most])
        text = " ".join(f"{contig}{colon}{old}{position}{new}" for old, contig, colon, position, new in parts)
        return text if len(self.changes) <= most else f"{text} and {len(self.changes) - most:,} more"


def named_tree(topology: Topology, presenter: Presenter) -> Tree:
    """As it is written, with a name for every node."""
    tree, root = presenter.tree(topology, node_labels=node_names(presenter.loaded.dataset.names)), "Root"
    while root in tree.labels:
        root += "_"
    return Tree(tree.parents, tree.lengths, (tree.labels[0] or root, *tree.labels[1:]))


def link_nodes(tree: Tree, topology: Topology, names: Sequence[str]) -> NDArray[np.intp]:
    """[link]. Its node in the `named_tree`."""
    numbers, taxa, links = {label: node for node, label in enumerate(tree.labels)}, topology.taxa, len(topology.back)
    own = np.array([numbers.get(name, -1) for name in (*names, *node_names(names))])
    own = np.concatenate([own[:taxa], own[taxa:].repeat(3)])
    if not topology.unresolved.any():
        return own
    polytomies, named = polytomy_numbers(topology, 0.0), np.full(links, -1)
    np.maximum.at(named, polytomies, own)
    return named[polytomies]


def on_branches(mutations: Mutations, topology: Topology, presenter: Presenter) -> tuple[Tree, list[BranchMutations]]:
    """The `named_tree`, and its branches that have mutations."""
    tree = named_tree(topology, presenter)
    nodes = link_nodes(tree, topology, presenter.loaded.dataset.names)
    after, before = nodes[mutations.links], nodes[topology.back[mutations.links]]
    # A root halves its branch, whose mutations then go to the first half: the outgroup's.
    downward = (tree.parents[after] == before) | ((after == 1) & (tree.parents[before] == 0))
    states = np.where(downward, [mutations.before, mutations.after], [mutations.after, mutations.before])
    old, new = np.array(list("ACGT"))[states].tolist()
    changes = list(zip(old, presenter.loaded.site_labels(mutations.columns), new, strict=True))
    return tree, by_branch(tree, np.where(downward, after, before), mutations.columns, changes)


def by_branch(
    tree: Tree, below: NDArray[np.integer], columns: NDArray[np.integer], changes: Sequence[Change]
) -> list[BranchMutations]:
    """In preorder. Each change has the node below its branch, and its column."""
    order = np.lexsort((columns, below))
    changes = [changes[index] for index in order.tolist()]
    changed, starts = np.unique(below[order], return_index=True)
    tips, labels = tree.tips, tree.labels
    first, end = np.searchsorted(tips, [changed, last_descendants(tree)[changed] + 1])
    fields = changed, tree.parents[changed], end - first, tips[first], tips[end - 1], starts
    rows = zip(*(field.tolist() for field in fields), [*starts[1:].tolist(), len(changes)], strict=False)
    return [
        BranchMutations(
            labels[node], labels[parent], size, f"{labels[one]}, {labels[other]}" * (size > 1), changes[start:stop]
        )
        for node, parent, size, one, other, start, stop in rows
    ]


def mutation_output(tree: Tree, branches: list[BranchMutations], codes: Mapping[str, int] | None = None) -> Output:
    """With `codes`, the genetic code of each site that is a codon, the table has the amino acids too."""

    def amino_acids(old: str, site: str, new: str) -> list[str]:
        return (
            [] if codes is None else [translation(codes[site])[codon] if site in codes else "" for codon in (old, new)]
        )

    rows = (
        (branch.node, branch.parent, branch.taxa, site, old, new, *amino_acids(old, site, new))
        for branch in branches
        for old, site, new in branch.changes
    )
    further = () if codes is None else ("from_amino_acid", "to_amino_acid")
    table = tsv(("node", "parent", "taxa", "site", "from", "to", *further), rows)
    count = sum(len(branch.changes) for branch in branches)
    return Output({"mutations": count}, {"mutations.tsv": table, "nodes.nwk": lines([write_newick(tree)])})
