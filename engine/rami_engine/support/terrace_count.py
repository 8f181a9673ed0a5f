"""Counting the trees of a terrace, from the root down.

The trees are rooted at one taxon. Within a set of taxa, each block's induced tree has a first split, and neither of its
sides may be split at the set's root. That joins the taxa into components, and every way to put the components on two
sides leads to trees of the terrace. The count is exact if the root has data in every block. Otherwise the root is
treated as if it had, which leaves a part of the terrace.
"""

import math
from collections.abc import Iterator
from itertools import chain, islice

import numpy as np
from numpy.typing import NDArray

from rami_engine.support.tuning import TerraceTuning
from rami_engine.trees.topology import Topology, turns
from rami_engine.work.unit import Progress, Steps

STEPS_BETWEEN_YIELDS = 50_000


def bit_sets(rows: NDArray[np.bool_]) -> list[int]:
    return [int.from_bytes(row.tobytes(), "little") for row in np.packbits(rows, axis=1, bitorder="little")]


def _members(bits: int) -> Iterator[int]:
    while bits:
        yield (last := bits.bit_length() - 1)
        bits ^= 1 << last


class Counter:
    """The taxa are numbered along the tree, so that a clade is a run. Node i lies between the taxa i and i + 1."""

    def __init__(self, topology: Topology, covered: NDArray[np.bool_], root: int, tuning: TerraceTuning) -> None:
        self._tuning, self.complete = tuning, True
        self.broken: set[int] = set()
        """A link of each branch that one of the counted trees lacks."""
        back, turn = topology.back.tolist(), turns(topology.taxa).tolist()
        order: list[int] = []
        self._links: list[int] = []
        self._runs: dict[int, list[int]] = {}
        self._parents = {back[root]: -1}
        depths, stack = [], [("enter", back[root], 0)]
        while stack:
            event, link, depth = stack.pop()
            if event == "between":
                self._links.append(link)
                depths.append(depth)
            elif event == "leave":
                self._runs[link].append(len(order))
            elif link < topology.taxa:
                order.append(link)
            else:
                left, right = back[turn[link]], back[turn[turn[link]]]
                self._runs[link], self._parents[left], self._parents[right] = [len(order)], link, link
                stack += ("leave", link, 0), ("enter", right, depth + 1), ("between", link, depth)
                stack.append(("enter", left, depth + 1))
        self._depths, self._blocks, self._steps = np.array(depths), bit_sets(covered[order].T), 0

    def _components(self, taxa: int, blocks: list[int]) -> list[int]:
        """Those of more than one taxon."""
        components: list[int] = []
        for block in blocks:
            first, last = (block & -block).bit_length() - 1, block.bit_length() - 1
            left = block & ((2 << (first + int(self._depths[first:last].argmin()))) - 1)
            for side in (left, block ^ left):
                if side.bit_count() > 1:
                    touched = [component for component in components if component & side]
                    components = [component for component in components if not component & side]
                    components.append(side | sum(touched))
            self._steps += 1 + len(components) // 4 + taxa.bit_length() // 2048
        return components

    def _note_broken(self, taxa: int, components: list[int]) -> None:
        """A clade within the set that reaches into two components is split at the set's root in some tree."""
        within = sum(component & component >> 1 for component in components)
        for node in _members(taxa & taxa >> 1 & ~within):
            link = self._links[node]
            while link >= 0:
                first, end = self._runs[link]
                clade, self._steps = (1 << end) - (1 << first), self._steps + 1
                if clade == taxa or clade & ~taxa or self._steps > 2 * self._tuning.most_steps:
                    break
                self.broken.add(link)
                link = self._parents[link]

    def _splits(self, taxa: int, components: list[int]) -> list[tuple[int, int]]:
        """Each way to put the components on two sides."""
        single, lefts = _members(taxa ^ sum(components)), [0]
        if self._steps > self._tuning.most_steps:
            self.complete = False
            return []
        for part in islice(chain(components, (1 << taxon for taxon in single)), 1, None):
            if len(lefts) >= self._tuning.most_splits:
                self.complete = False
                break
            lefts += [left | part for left in lefts]
        self._steps += len(lefts)
        return [(left, taxa ^ left) for left in lefts[1:]]

    def count(self) -> Steps[int]:
        everything, counts, next_yield = (1 << len(self._depths) + 1) - 1, dict[int, int](), STEPS_BETWEEN_YIELDS
        stack: list[tuple[int, list[int], list[tuple[int, int]] | None]] = [(everything, self._blocks, None)]
        while stack:
            taxa, blocks, splits = stack.pop()
            if splits is not None:
                # Any set has one tree at least: the one that the given tree induces.
                counts[taxa] = max(sum(counts[left] * counts[right] for left, right in splits), 1)
            elif taxa not in counts and (self._steps > self._tuning.most_steps or taxa.bit_count() < 3):
                counts[taxa], self.complete = 1, self.complete and taxa.bit_count() < 3
            elif taxa not in counts:
                self._steps += len(blocks) // 8 + 1
                blocks = [block for block in {block & taxa for block in blocks} if block.bit_count() > 2]
                if taxa in blocks:
                    counts[taxa] = 1
                    continue
                components = self._components(taxa, sorted(blocks))
                self._note_broken(taxa, components)
                if not blocks:
                    counts[taxa] = math.prod(range(1, 2 * taxa.bit_count() - 2, 2))
                    continue
                stack.append((taxa, [], splits := self._splits(taxa, components)))
                stack += [(side, blocks, None) for split in splits for side in split]
            if self._steps > next_yield:
                next_yield += STEPS_BETWEEN_YIELDS
                yield Progress()
        self.complete &= self._steps <= 2 * self._tuning.most_steps
        return counts[everything]
