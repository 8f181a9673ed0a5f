"""The ancestors of `evaluate --ancestral`: their states, gaps and amino acids, and the changes between them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from rami_engine.alignment.alignment import Alignment
from rami_engine.alignment.characters import state_names
from rami_engine.alignment.dataset import Partition
from rami_engine.alignment.genetic_codes import translation
from rami_engine.formats.matrices.fasta import write_fasta
from rami_engine.formats.newick import write_newick
from rami_engine.likelihood.ancestral import Ancestral
from rami_engine.likelihood.options import BranchOptions, Fit
from rami_engine.pipeline.results.fitted import Presenter, node_names
from rami_engine.pipeline.results.mutations import Change, by_branch, link_nodes, mutation_output, named_tree
from rami_engine.pipeline.results.site_tables import ancestral_table, counts_codons
from rami_engine.pipeline.work import Output, lines, merged
from rami_engine.trees.gaps import ancestral_gaps
from rami_engine.trees.names import match_tree
from rami_engine.trees.splits import clade_names
from rami_engine.trees.tree import Tree
from rami_engine.work.plan import Plan, run


@dataclass(frozen=True, eq=False)
class Ancestors:
    tree: Tree
    """With a name for every node."""
    nodes: list[int]
    """[ancestor]. Its node."""
    probabilities: list[NDArray[np.float64]]
    """[partition][ancestor, pattern, state]."""


def reconstruct(fit: Fit, given: Tree, presenter: Presenter, branches: BranchOptions) -> Plan[Ancestors]:
    """The root is the outgroup's, or else the `given` tree's if that has one."""
    names, topology = presenter.loaded.dataset.names, fit.topology
    tree = named_tree(topology, presenter) if presenter.outgroup else _rooted_as(given, fit, presenter)
    ends = link_nodes(tree, topology, names)
    numbers = {label: node for node, label in enumerate(tree.labels)}
    # A polytomy has the name of one of the engine's nodes in it, which all have the same probabilities.
    rows = {row: numbers[name] for row, name in enumerate(node_names(names)) if name in numbers}
    root = None
    if len(children := np.flatnonzero(tree.parents == 0)) == 2:
        (link,) = np.flatnonzero((ends == children[0]) & (ends[topology.back] == children[1])).tolist()
        root = link, float(tree.lengths[children[0]] / tree.lengths[children].sum())
        rows[topology.taxa - 2] = 0
    found = yield from run(Ancestral(key="ancestors", fit=fit, branches=branches, root=root))
    return Ancestors(tree, list(rows.values()), [own if len(own) == len(rows) else own[list(rows)] for own in found])


def _rooted_as(given: Tree, fit: Fit, presenter: Presenter) -> Tree:
    given = match_tree(given, presenter.loaded.dataset.names)
    children = np.bincount(given.parents[1:], minlength=len(given.parents))
    top = int((children != 1).argmax())
    if children[top] != 2:
        return named_tree(fit.topology, presenter)
    sides = np.flatnonzero(given.parents == top)
    tree = named_tree(fit.topology, replace(presenter, outgroup=clade_names(given, sides[0])))
    if (typed := given.lengths[sides]).min() >= 0 and typed.sum() > 0:
        halves = tree.parents == 0
        tree.lengths[halves] = tree.lengths[halves].sum() * typed / typed.sum()
    return tree


@dataclass(frozen=True, eq=False)
class _Sequences:
    """One partition at every node of the tree. The arrays are [node, site]."""

    partition: Partition
    states: NDArray[np.uint8]
    """The likeliest. A tip's is its parent's if its character allows that, and else the likeliest there of those."""
    gaps: NDArray[np.bool_]

    @property
    def amino_acids(self) -> list[str]:
        """[state]. Empty but for codons."""
        code = self.partition.genetic_code
        return list(translation(code).values()) if code else []


def _sequences(ancestors: Ancestors, index: int, presenter: Presenter, alignment: Alignment) -> _Sequences:
    tree, dataset = ancestors.tree, presenter.loaded.dataset
    partition, probabilities, tips = dataset.partitions[index], ancestors.probabilities[index], tree.tips
    numbers, rows = ({key: at for at, key in enumerate(keys)} for keys in (dataset.names, ancestors.nodes))
    taxa = [numbers[tree.labels[tip]] for tip in tips]
    states = np.empty((len(tree.parents), partition.patterns), np.uint8)
    states[ancestors.nodes] = probabilities.argmax(axis=2)
    bits = (np.uint64(1) << np.arange(partition.states, dtype=np.uint64)).astype(partition.masks.dtype)
    for tip, taxon in zip(tips, taxa, strict=True):
        allowed = partition.masks[taxon, :, None] & bits > 0
        states[tip] = np.where(allowed, probabilities[rows[tree.parents[tip]]], -1).argmax(axis=1)
    unknown = (partition.masks[taxa] == bits.sum())[:, partition.site_patterns]
    if alignment.differences is None:
        gaps = unknown & (alignment.characters[:, partition.columns][taxa] == ord("-"))
    else:
        # A list of differences does not tell a gap from an unknown base, and a VCF has no gaps.
        gaps = unknown & (alignment.format != "vcf")
    return _Sequences(partition, states[:, partition.site_patterns], ancestral_gaps(tree, gaps, ~unknown))


def _fasta(ancestors: Ancestors, parts: Sequence[tuple[_Sequences, Sequence[str]]], *, gapped: bool) -> str:
    """Each part comes with its states' spellings. The sites are in the order of the file."""
    blocks, columns = [], []
    for own, spellings in parts:
        width = len(spellings[0])
        letters = np.frombuffer("".join(spellings).encode(), np.uint8).reshape(-1, width)[own.states[ancestors.nodes]]
        if gapped:
            letters[own.gaps[ancestors.nodes]] = ord("-")
        blocks.append(letters.reshape(len(letters), -1))
        columns.append(own.partition.columns.repeat(width))
    order = np.concatenate(columns).argsort(kind="stable")
    return write_fasta([ancestors.tree.labels[node] for node in ancestors.nodes], np.hstack(blocks)[:, order])


def _changes(tree: Tree, parts: Sequence[_Sequences], presenter: Presenter) -> Output:
    """Between the likeliest states, where both ends of the branch have a residue."""
    loaded, above, by_codon = presenter.loaded, tree.parents.clip(min=0), counts_codons(presenter.loaded.dataset)
    below, columns, changes, codes = [], [], list[Change](), dict[str, int]()
    for own in parts:
        nodes, sites = np.nonzero((own.states != own.states[above]) & ~own.gaps & ~own.gaps[above])
        below.append(nodes)
        columns.append(own.partition.columns[sites])
        labels = [str(site) for site in columns[-1] // 3 + 1] if by_codon else loaded.site_labels(columns[-1])
        old, new = (
            np.array(state_names(own.partition))[own.states[end, sites]].tolist() for end in (above[nodes], nodes)
        )
        changes += zip(old, labels, new, strict=True)
        if own.amino_acids:
            codes |= dict.fromkeys(labels, own.partition.genetic_code)
    branches = by_branch(tree, np.concatenate(below), np.concatenate(columns), changes)
    return mutation_output(tree, branches, codes if any(own.amino_acids for own in parts) else None)


def ancestors_output(ancestors: Ancestors, presenter: Presenter, alignment: Alignment) -> Output:
    """`alignment` has the characters as they were read, and so tells gaps from unknown states."""
    tree, dataset = ancestors.tree, presenter.loaded.dataset
    parts = [_sequences(ancestors, index, presenter, alignment) for index in range(len(dataset.partitions))]
    spelled, newick = [(own, state_names(own.partition)) for own in parts], write_newick(tree)
    files = {
        "ancestral.nwk": lines([newick]),
        "ancestral.tsv": ancestral_table(
            dataset, [tree.labels[node] for node in ancestors.nodes], ancestors.probabilities
        ),
        "ancestral.fasta": _fasta(ancestors, spelled, gapped=False),
        "ancestral.gapped.fasta": _fasta(ancestors, spelled, gapped=True),
    }
    if coding := [(own, own.amino_acids) for own in parts if own.amino_acids]:
        files["ancestral.protein.fasta"] = _fasta(ancestors, coding, gapped=True)
    summary = {"ancestral_tree": newick, "ancestral_root": tree.labels[0]}
    return merged(Output(summary, files), _changes(tree, parts, presenter))
