"""Terraces: the trees that missing data cannot tell apart (Sanderson, McMahon and Steel 2011).

A *block* is a partition, or a site if there are no partitions. It sees only the tree that its own taxa induce. The
terrace of a tree is all trees that induce the same tree for every block. Sets are Python's integers, bit by bit.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from rami_engine.alignment.coverage import coverage, site_coverage
from rami_engine.plain import plain
from rami_engine.support.terrace_count import STEPS_BETWEEN_YIELDS, Counter, bit_sets
from rami_engine.support.tuning import TerraceTuning
from rami_engine.trees.pruning import keep_taxa
from rami_engine.trees.sides import Sides
from rami_engine.trees.topology import Topology, post_order, turns
from rami_engine.work.unit import Progress, State, Steps, Unit, Workspace

_MOST_EXACT = 1 << 53


@plain
@dataclass(frozen=True, eq=False)
class Terrace:
    blocks: str
    """`partitions` or `sites`."""
    found: bool | None
    """Whether another tree lies on it. None if none was found, but none could be ruled out either."""
    size: int | None
    """None if it is too large for a double to hold exactly."""
    log10_size: float
    complete: bool
    """If not, the size is a lower bound, and more branches may be undecided."""
    undecided: tuple[int, ...]
    """One link of each branch that some tree of the terrace lacks."""
    taxa: NDArray[np.intp]
    """Those that have data. The others could go anywhere, and are left out."""
    topology: Topology | None = None
    """The tree on `taxa`, if any of its branches is undecided."""


class _Walks:
    def __init__(self, topology: Topology, covered: NDArray[np.bool_], most_steps: int) -> None:
        self._taxa, self._back, self._turn = topology.taxa, topology.back.tolist(), turns(topology.taxa).tolist()
        self._order = post_order(self._back, self._turn, [self._back[0]])
        self._blocks, self._largest = bit_sets(covered), covered[:, covered.sum(0).argmax()]
        self._sides, self._most_steps = self._unions(self._blocks), most_steps

    def _children(self, link: int) -> tuple[int, int]:
        return self._back[self._turn[link]], self._back[self._turn[self._turn[link]]]

    def _unions(self, sets: list[int]) -> list[int]:
        """[link]. The union of the taxa's sets on the link's side."""
        sides = sets + [0] * (len(self._back) - self._taxa)
        for link in [*self._order, *(self._back[link] for link in reversed(self._order))]:
            if link >= self._taxa:
                left, right = self._children(link)
                sides[link] = sides[left] | sides[right]
        return sides

    def free_branches(self) -> list[int]:
        """Those around which no block has taxa in all four subtrees: an interchange there changes no induced tree."""
        sides = self._sides
        return [
            link
            for link in self._order
            if link >= self._taxa <= self._back[link]
            for (a, b), (c, d) in [(self._children(link), self._children(self._back[link]))]
            if not sides[a] & sides[b] & sides[c] & sides[d]
        ]

    def independent(self, branches: list[int]) -> int:
        """How many of the free branches share no node. Each of those triples the trees."""
        used: set[int] = set()
        for link in branches:
            nodes = {(end - self._taxa) // 3 for end in (link, self._back[link])}
            used |= set() if nodes & used else nodes
        return len(used) // 2

    def crossed(self, branches: list[int]) -> Steps[set[int]]:
        """The branches that a subtree can cross, one interchange after another, without leaving the terrace."""
        sides, back, found, stack = self._sides, self._back, set(branches), []
        for link in [*branches, *(back[link] for link in branches)]:
            one, other = self._children(back[link])
            stack += [(sides[one], sides[other], link), (sides[other], sides[one], link)]
        for step in range(1, self._most_steps):
            if not stack:
                break
            moving, behind, link = stack.pop()
            if link >= self._taxa:
                left, right = self._children(link)
                if not moving & behind & sides[left] & sides[right]:
                    found.add(link)
                    stack += [(moving, behind | sides[right], left), (moving, behind | sides[left], right)]
            if step % STEPS_BETWEEN_YIELDS == 0:
                yield Progress()
        return found

    def is_alone(self) -> Steps[bool]:
        """Try to prove it: from the largest block's tree, add taxa for which the blocks leave only one branch."""
        placed, steps = self._largest.tolist(), 0
        while not all(placed) and steps < self._most_steps:
            sides = self._unions([blocks * there for blocks, there in zip(self._blocks, placed, strict=True)])
            chosen: dict[frozenset[int], int] = {}
            for link, blocks in enumerate(sides):
                if not blocks and self._back[link] >= self._taxa:
                    ways = self._children(self._back[link])
                    if sides[ways[0]] and sides[ways[1]]:
                        ends, pins, lengths = zip(*(self._end(sides, way) for way in ways), strict=True)
                        steps += sum(lengths)
                        for taxon in post_order(self._back, self._turn, [link]):
                            if taxon < self._taxa and all(self._blocks[taxon] & pin for pin in pins):
                                # Two on one branch could be in either order.
                                chosen.setdefault(frozenset(ends), taxon)
                if steps > self._most_steps:
                    break
            if not chosen:
                return False
            for taxon in chosen.values():
                placed[taxon] = True
            steps += len(sides)
            yield Progress()
        return all(placed)

    def _end(self, sides: list[int], link: int) -> tuple[int, int, int]:
        """Follow a branch of the placed taxa's tree: its end, the blocks that would see a taxon pass it, the steps."""
        behind, steps = sides[self._back[link]], 1
        while link >= self._taxa:
            left, right = self._children(link)
            if sides[left] and sides[right]:
                return link, behind & sides[left] & sides[right], steps
            link, steps = left if sides[left] else right, steps + 1
        return link, -1, steps


def examine(topology: Topology, covered: NDArray[np.bool_], blocks: str, tuning: TerraceTuning) -> Steps[Terrace]:
    """`covered` is [taxon, block]."""
    taxa = np.flatnonzero(covered.any(1))
    covered = covered[taxa]
    if len(taxa) < 4 or covered.all(0).any():
        return Terrace(blocks, False, 1, 0.0, True, (), taxa)
    topology = keep_taxa(topology, taxa)
    walks = _Walks(topology, covered, tuning.most_steps)
    # A block of three taxa has only one tree.
    telling = covered[:, covered.sum(0) > 3]
    root = int(telling.sum(1).argmax())
    free, rooted = walks.free_branches(), bool(telling[root].all())
    if not free:
        alone = rooted or (yield from walks.is_alone())
        return Terrace(blocks, False if alone else None, 1, 0.0, alone, (), taxa)
    counter = Counter(topology, telling, root, tuning)
    size = max((yield from counter.count()), 3 ** walks.independent(free))
    links = counter.broken | (yield from walks.crossed(free))
    undecided = tuple(sorted({min(link, int(topology.back[link])) for link in links}))
    exact = size if size < _MOST_EXACT else None
    return Terrace(blocks, True, exact, math.log10(size), rooted and counter.complete, undecided, taxa, topology)


def smaller_sides(terrace: Terrace, most_taxa: int) -> list[list[int]]:
    """The taxa on the smaller side of the undecided branches: the smallest first, until `most_taxa` are listed."""
    if terrace.topology is None:
        return []
    back, turn, taxa = terrace.topology.back.tolist(), turns(len(terrace.taxa)).tolist(), len(terrace.taxa)
    sizes = Sides(terrace.topology).sums(np.ones(taxa, np.intp)).tolist()
    sides = []
    for size, link in sorted(min((sizes[end], end) for end in (link, back[link])) for link in terrace.undecided):
        if (most_taxa := most_taxa - size) < 0:
            break
        sides.append(sorted(int(terrace.taxa[tip]) for tip in post_order(back, turn, [link]) if tip < taxa))
    return sides


@plain
@dataclass(frozen=True, eq=False, kw_only=True)
class FindTerrace(Unit[Terrace]):
    topology: Topology
    tuning: TerraceTuning = TerraceTuning()

    def run(self, workspace: Workspace, state: State) -> Steps[Terrace]:
        dataset = workspace.dataset
        if len(dataset.partitions) > 1:
            return examine(self.topology, coverage(dataset), "partitions", self.tuning)
        return examine(self.topology, site_coverage(dataset.partitions[0]), "sites", self.tuning)
