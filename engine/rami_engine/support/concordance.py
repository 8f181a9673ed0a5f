"""Gene and site concordance factors (Minh, Hahn and Lanfear 2020).

A branch has the clades A and B at one end, and C and D at the other. A gene tree is decisive for it if it has a taxon
of each. It is concordant if it has the split AB|CD of its own taxa, and discordant by a neighbouring resolution if it
has AC|BD or AD|BC. A site is decisive for a quartet of one taxon from each clade if it has two certain states, twice
each. The site factors are means over quartets.

At a multifurcation any two of the clades serve as A and B, and the two other resolutions are not defined.
"""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from rami_engine.alignment.dataset import Dataset
from rami_engine.alignment.summary import informative_patterns
from rami_engine.plain import plain
from rami_engine.trees.splits import clade_sums, taxon_words, tip_ranges
from rami_engine.trees.tree import Tree
from rami_engine.work.unit import Progress, State, Steps, Unit, Workspace, random_stream

_CELLS_AT_ONCE = 1 << 18
_CELLS_BETWEEN_YIELDS = 1 << 24


class Vote(IntEnum):
    UNDECIDED = 0
    CONCORDANT = 1
    FIRST_ALTERNATIVE = 2
    SECOND_ALTERNATIVE = 3
    OTHER = 4


class InnerBranches:
    """Of an unrooted tree with no node of one child. Taxon i is its i-th tip."""

    def __init__(self, tree: Tree) -> None:
        self.tree = tree
        self.starts, self.ends = tip_ranges(tree)
        self.taxa = int(self.ends[0])
        self.nodes = np.flatnonzero(self.ends - self.starts > 1)[1:]
        """[branch]. The node below it."""
        self._children = tree.children()

    def _sides(self, branch: int) -> tuple[list[int], list[int], int]:
        """The nodes below the branch, the others below its upper node, and that node."""
        node = int(self.nodes[branch])
        parent = int(self.tree.parents[node])
        return self._children[node], [other for other in self._children[parent] if other != node], parent

    def clades(self, branch: int) -> tuple[list[NDArray[np.intp]], list[NDArray[np.intp]]]:
        """The taxa of each clade at the lower end of the branch, and at the upper."""
        below, beside, parent = self._sides(branch)
        lower, upper = ([np.arange(self.starts[node], self.ends[node]) for node in side] for side in (below, beside))
        if parent:
            upper.append(np.concatenate([np.arange(self.starts[parent]), np.arange(self.ends[parent], self.taxa)]))
        return lower, upper

    @cached_property
    def is_binary(self) -> NDArray[np.bool_]:
        """[branch]. Whether it has two clades at each end."""
        degrees = np.array([len(children) + (node > 0) for node, children in enumerate(self._children)])
        return (degrees[self.nodes] == 3) & (degrees[self.tree.parents[self.nodes]] == 3)

    @cached_property
    def _corners(self) -> NDArray[np.intp]:
        """[3, branch]. The nodes of A, B and C."""
        corners = []
        for node in self.nodes.tolist():
            first, second = self._children[self.tree.parents[node]][:2]
            corners.append((*self._children[node][:2], second if first == node else first))
        return np.array(corners, np.intp).reshape(-1, 3).T

    def votes(self, gene: Tree, taxa: NDArray[np.integer]) -> NDArray[np.int8]:
        """[branch]. `taxa` is the taxon of each of the gene's tips, or -1 for one that does not count."""
        words, parents, nodes = taxon_words(self.taxa), self.tree.parents, self.nodes
        has = np.zeros(self.taxa, np.bool_)
        has[taxa[taxa >= 0]] = True
        counts, sums = (_over_ranges(values, self.starts, self.ends) for values in (has.astype(np.intp), words * has))
        present = np.bincount(parents[1:], counts[1:] > 0, len(parents))
        above = present[parents[nodes]] - (counts[nodes] > 0) + (counts[parents[nodes]] < counts[0])
        own = clade_sums(gene, words[taxa] * (taxa >= 0))
        splits = np.sort(np.concatenate([own, sums[:1] - own]))
        a, b, c = sums[self._corners]
        sought = np.stack([sums[nodes], a + c, b + c])
        found = splits[np.minimum(np.searchsorted(splits, sought), len(splits) - 1)] == sought
        found[1:] &= self.is_binary
        votes = np.where(found.any(axis=0), found.argmax(axis=0) + Vote.CONCORDANT, Vote.OTHER)
        return np.where((present[nodes] >= 2) & (above >= 2), votes, Vote.UNDECIDED).astype(np.int8)

    def quartets(self, branch: int, most: int, random: np.random.Generator) -> NDArray[np.intp]:
        """[4, quartet]. Taxa of A, B, C and D: every choice if there are at most `most`, or else that many drawn."""
        lower, upper = self.clades(branch)
        if self.is_binary[branch] and math.prod(map(len, lower + upper)) <= most:
            return np.array(list(itertools.product(*lower, *upper)), np.intp).T
        rows = []
        for side in lower, upper:
            sizes = np.array([len(clade) for clade in side])
            first = random.integers(len(side), size=most) * (len(side) > 2)
            for chosen in first, (first + random.integers(1, len(side), most)) % len(side):
                rows.append(np.concatenate(side)[(sizes.cumsum() - sizes)[chosen] + random.integers(sizes[chosen])])
        return np.array(rows)


def _over_ranges(values: NDArray, starts: NDArray[np.intp], ends: NDArray[np.intp]) -> NDArray:
    sums = np.concatenate([np.zeros(1, values.dtype), values.cumsum()])
    return sums[ends] - sums[starts]


@plain
@dataclass(frozen=True, eq=False, kw_only=True)
class GeneVotes(Unit[NDArray[np.int8]]):
    """Gives [gene, branch]. A batch is short, so it keeps no state."""

    tree: Tree
    genes: tuple[Tree, ...]
    taxa: tuple[NDArray[np.int32], ...]
    """[gene][tip]. As `InnerBranches.votes` takes them."""

    def run(self, workspace: Workspace, state: State) -> Steps[NDArray[np.int8]]:
        yield Progress()
        branches = InnerBranches(self.tree)
        return np.array([branches.votes(gene, taxa) for gene, taxa in zip(self.genes, self.taxa, strict=True)])


@plain
@dataclass(frozen=True, eq=False, kw_only=True)
class SiteFactors(Unit[NDArray[np.float64]]):
    """Gives [branch, 4]: the mean shares of the three resolutions, and the mean number of decisive sites.

    A quartet with no decisive site favours none, so with such quartets the shares sum to less than 1.
    """

    tree: Tree
    rows: NDArray[np.int32]
    """[tip]. Its taxon in the dataset."""
    branches: tuple[int, ...]
    quartets: int
    seed: int

    def run(self, workspace: Workspace, state: State) -> Steps[NDArray[np.float64]]:
        states, weights = workspace.residents.shared(
            "certain states", lambda: _certain_states(workspace.dataset), lambda pair: pair[0].nbytes
        )
        inner, done, cells = InnerBranches(self.tree), state.setdefault("done", []), 0
        for branch in self.branches[len(done) :]:
            quartets = self.rows[inner.quartets(branch, self.quartets, random_stream(self.seed, "quartets", branch))]
            counts = _site_counts(states, weights, quartets)
            decisive = counts.sum(axis=0)
            shares = counts[:, decisive > 0] / decisive[decisive > 0]
            done.append(
                [
                    *((shares.sum(axis=1) / len(decisive)).tolist() if shares.size else [math.nan] * 3),
                    float(decisive.mean()),
                ]
            )
            if (cells := cells + quartets.size * len(weights)) > _CELLS_BETWEEN_YIELDS:
                cells = 0
                yield Progress()
        return np.array(done)


def _certain_states(dataset: Dataset) -> tuple[NDArray[np.uint8], NDArray[np.float64]]:
    """[taxon, pattern], from 1, with 0 for any ambiguity; and the weights. Only informative patterns can decide."""
    blocks, weights = [], []
    for partition in dataset.partitions:
        kept = informative_patterns(partition)
        if partition.differences is None:
            masks = partition.masks[:, kept]
        else:
            masks = partition.differences.expand(partition.first_sites[kept])
        blocks.append((np.bitwise_count(masks - 1) + np.uint8(1)) * (np.bitwise_count(masks) == 1))
        weights.append(partition.weights[kept])
    return np.ascontiguousarray(np.hstack(blocks)), np.concatenate(weights).astype(np.float64)


def _site_counts(states: NDArray[np.uint8], weights: NDArray[np.float64], quartets: NDArray) -> NDArray[np.float64]:
    """[resolution, quartet]. The sums are of whole numbers, so their order does not matter."""
    step = max(1, _CELLS_AT_ONCE // max(len(weights), 1))
    counts = []
    for start in range(0, quartets.shape[1], step):
        a, b, c, d = states[quartets[:, start : start + step]]
        known = np.minimum(np.minimum(a, b), np.minimum(c, d)) > 0
        pairings: Sequence[tuple[NDArray[np.uint8], ...]] = ((b, c, d), (c, b, d), (d, b, c))
        counts.append([(known & (a == mate) & (x == y) & (a != x)) @ weights for mate, x, y in pairings])
    return np.hstack(counts)
