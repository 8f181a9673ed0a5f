"""Concordance factors on a tree: how many genes and sites agree with each branch, and which do not."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rami_engine.alignment.dataset import Dataset
from rami_engine.errors import InputError
from rami_engine.formats.newick import write_newick
from rami_engine.formats.tables import tsv
from rami_engine.formats.trees import read_tree, read_weighted_trees
from rami_engine.pipeline import inputs
from rami_engine.pipeline.results.support import MOST_NAMES
from rami_engine.pipeline.tree_sets.reading import rooted
from rami_engine.pipeline.work import Host, Output, Work, lines
from rami_engine.support.concordance import GeneVotes, InnerBranches, SiteFactors, Vote
from rami_engine.support.estimates import Support
from rami_engine.trees.names import look_up, tip_names, tip_taxa
from rami_engine.trees.rooting import unrooted
from rami_engine.trees.splits import tree_splits
from rami_engine.trees.tree import Tree
from rami_engine.wording import counted, listed
from rami_engine.work.plan import Note, Plan, run_all
from rami_options.loci import ConcordanceOptions

_QUARTETS = (100, 1000)
"""By default, as many in this range as `_DEFAULT_CELLS` pays for."""
_DEFAULT_CELLS = 10**9
_CELLS_OF_A_UNIT = 10**8
_TIPS_OF_A_UNIT = 20_000
_GENE_KEYS = ("gcf", "gdf1", "gdf2", "gdfp")
_SITE_KEYS = ("scf", "sdf1", "sdf2")
_DECISIVE_KEYS = ("scf_decisive", "sdf1_decisive", "sdf2_decisive", "decisive_quartets")
_VOTE_NAMES = np.array(["", "concordant", "df1", "df2", "other"])


@dataclass(frozen=True, eq=False, kw_only=True)
class Concordance:
    tree: Tree
    """As it is written."""
    inner: InnerBranches
    loci: Sequence[str]
    votes: NDArray[np.int8]
    """[locus, branch], of `Vote`."""
    sites: NDArray[np.float64] | None
    """[branch, 4], as `SiteFactors` gives it."""
    quartets: int

    @cached_property
    def names(self) -> tuple[str, ...]:
        return tip_names(self.inner.tree)

    @cached_property
    def branches(self) -> list[dict[str, Any]]:
        """In percent. What is not defined is None."""
        described = []
        for branch, node in enumerate(self.inner.nodes.tolist()):
            start, end = self.inner.starts[node], self.inner.ends[node]
            is_smaller = 2 * (end - start) <= len(self.names)
            counts = np.bincount(self.votes[:, branch], minlength=len(Vote))[Vote.CONCORDANT :].tolist()
            shares = [math.nan] * 3 if self.sites is None else self.sites[branch, :3].tolist()
            values = dict(zip(_GENE_KEYS, (count / (sum(counts) or math.nan) for count in counts), strict=True))
            values |= dict(zip(_SITE_KEYS, shares, strict=True))
            # Each decisive quartet's three shares sum to 1, and each other's to 0.
            decisive = 0.0 if self.sites is not None and not self.sites[branch, 3] else min(sum(shares), 1.0)
            values |= dict(zip(_DECISIVE_KEYS, [*(share / sum(shares) for share in shares), decisive], strict=True))
            if not self.inner.is_binary[branch]:
                values |= dict.fromkeys(("gdf1", "gdf2", "sdf1", "sdf2", "sdf1_decisive", "sdf2_decisive"), math.nan)
            length = float(self.inner.tree.lengths[node])
            described.append(
                {
                    "branch": branch + 1,
                    "taxa": list(self.names[start:end] if is_smaller else self.names[:start] + self.names[end:]),
                    **{key: None if math.isnan(share) else 100 * share for key, share in values.items()},
                    "decisive": sum(counts),
                    "decisive_sites": None if self.sites is None else float(self.sites[branch, 3]),
                    "length": None if math.isnan(length) else length,
                }
            )
        return described

    @cached_property
    def _branch_of_node(self) -> dict[int, int]:
        """For `tree`, in which the two branches at a root are one."""
        own, written = tree_splits(self.inner.tree, self.names), tree_splits(self.tree, self.names)
        numbers = np.searchsorted(self.inner.nodes, own.branches)[own.places(written)]
        return dict(zip(written.branches.tolist(), numbers.tolist(), strict=True))

    @cached_property
    def supports(self) -> tuple[Support, ...]:
        """The factors that were computed, by node of `tree`."""
        supports = []
        for metric, count in ("gcf", len(self.loci)), ("scf", 0 if self.sites is None else self.quartets):
            percent = np.full(len(self.tree.parents), np.nan)
            percent[list(self._branch_of_node)] = [self.branches[at][metric] for at in self._branch_of_node.values()]
            supports += [Support(metric=metric, percent=percent, replicates=count)] if count else []
        return tuple(supports)

    def output(self) -> Output:
        labels = list(self.tree.labels)
        for node in self._branch_of_node:
            values = (support.percent[node] for support in self.supports)
            factors = ["NA" if math.isnan(value) else f"{value:.1f}" for value in values]
            labels[node] = "/".join(filter(None, [labels[node], *factors]))
        newick = write_newick(Tree(self.tree.parents, self.tree.lengths, tuple(labels)))
        keys = ("branch", *_GENE_KEYS, "decisive", *_SITE_KEYS, "decisive_sites", "length", *"abcd", *_DECISIVE_KEYS)
        rows: Iterator[dict[str, Any]] = (
            row | dict(zip("abcd", self._clade_cells(branch), strict=True)) for branch, row in enumerate(self.branches)
        )
        cells = ([round(row[key], 6) if isinstance(row[key], float) else row[key] for key in keys] for row in rows)
        files = {"concordance.nwk": lines([newick]), "concordance.tsv": tsv(keys, cells)}
        if self.loci:
            header = ["locus", *(f"branch_{row['branch']}" for row in self.branches)]
            votes = ([name, *_VOTE_NAMES[own].tolist()] for name, own in zip(self.loci, self.votes, strict=True))
            files["concordance.loci.tsv"] = tsv(header, votes)
        summary = {"branches": self.branches, "concordance_tree": newick, "gene_trees": len(self.loci)}
        return Output(summary | {"quartets": None if self.sites is None else self.quartets}, files)

    def clades(self, branch: int) -> list[NDArray[np.intp]]:
        """The taxa of A, B, C and D. At a multifurcation, B and D hold all the further clades of their ends."""
        return [clade for first, *rest in self.inner.clades(branch) for clade in (first, np.concatenate(rest))]

    def _clade_cells(self, branch: int) -> list[str]:
        return [
            " ".join(self.names[taxon] for taxon in clade[:MOST_NAMES]) + " ..." * (len(clade) > MOST_NAMES)
            for clade in self.clades(branch)
        ]


def measure(
    tree: Tree, genes: Sequence[tuple[str, Tree]], dataset: Dataset | None, job: Host, quartets: int | None = None
) -> Plan[Concordance]:
    """`genes` are named trees on any of the taxa. The dataset, if any, has all of the tree's."""
    inner = InnerBranches(unrooted(tree))
    names, count = tip_names(inner.tree), len(inner.nodes)
    taxa = _gene_taxa([gene for _, gene in genes], names, job)
    step = max(1, _TIPS_OF_A_UNIT // len(names))
    voting = [
        GeneVotes(
            key=f"concordance/genes/{start}",
            tree=inner.tree,
            genes=tuple(gene for _, gene in genes[start : start + step]),
            taxa=tuple(taxa[start : start + step]),
        )
        for start in range(0, len(genes) if count else 0, step)
    ]
    counting = []
    if dataset is not None and count:
        rows = np.array(look_up(names, dataset.names), np.int32)
        quartets = quartets or min(max(_DEFAULT_CELLS // (count * dataset.patterns), _QUARTETS[0]), _QUARTETS[1])
        step = max(1, _CELLS_OF_A_UNIT // (quartets * dataset.patterns))
        counting = [
            SiteFactors(
                key=f"concordance/sites/{start}",
                tree=inner.tree,
                rows=rows,
                branches=tuple(range(start, min(start + step, count))),
                quartets=quartets,
                seed=job.seed,
            )
            for start in range(0, count, step)
        ]
    if not count:
        yield Note("The tree has no inner branch, so it gets no concordance factors.", warning=True)
    yield Note("Counting the concordance factors.", stage="concordance", units=len(voting) + len(counting))
    units: list[Any] = [*voting, *counting]
    results = yield from run_all(units)
    return Concordance(
        tree=tree,
        inner=inner,
        loci=[name for name, _ in genes],
        votes=np.vstack(results[: len(voting)]) if voting else np.zeros((len(genes), count), np.int8),
        sites=np.vstack(results[len(voting) :]) if counting else None,
        quartets=quartets or 0,
    )


def _gene_taxa(genes: Sequence[Tree], names: Sequence[str], job: Host) -> list[NDArray[np.int32]]:
    labels = [tip_names(gene) for gene in genes]
    exact = {name: taxon for taxon, name in enumerate(names)}
    taxa = [
        np.array([exact[label] for label in own] if exact.keys() >= set(own) else look_up(own, names), np.int32)
        for own in labels
    ]
    extra = list(
        dict.fromkeys(own[tip] for own, found in zip(labels, taxa, strict=True) for tip in np.where(found < 0)[0])
    )
    if extra and not any(np.count_nonzero(found >= 0) >= 4 for found in taxa):
        raise InputError(
            f"No gene tree shares four taxa with the tree. They have {listed(extra, 5)}. Make the names agree."
        )
    if extra:
        job.warn(f"{counted(len(extra), 'name')} of the gene trees left out, as not in the tree: {listed(extra)}.")
    return taxa


def prepare_concordance(options: ConcordanceOptions, job: Host) -> Work[Concordance]:
    if options.tree is None:
        raise InputError("The request has no tree.")
    if not options.trees and options.data is None:
        raise InputError("Give gene trees with --trees, an alignment with --alignment, or both.")
    source = options.tree.name or "tree"
    tree = read_tree(options.tree.read(), source, job.warn)
    tree = rooted(tree, inputs.outgroup_names(options.outgroup, tip_names(tree)), job)
    dataset = None if options.data is None else inputs.load_data(options.data, job).dataset
    if dataset is not None:
        tip_taxa(tree, dataset.names, source=source, partial=True)
    read = [
        own for file in options.trees for own in read_weighted_trees(file.read(), file.name or "gene trees", job.warn)
    ]
    if any(weight is not None for _, weight in read):
        job.warn("The trees have weights, but here each tree counts once. `rami support` honours them.")
    trees = [gene for gene, _ in read]
    genes = [(str(number), gene) for number, gene in enumerate(trees, 1)]
    # Here too, so that a mistake is refused before the job exists.
    _gene_taxa(trees, tip_names(tree), job)
    return Work(dataset=dataset, plan=measure(tree, genes, dataset, job, options.quartets), finish=Concordance.output)
