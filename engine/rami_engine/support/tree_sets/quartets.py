"""The exact quartet distance: how many sets of four taxa two trees arrange differently.

A quartet that one tree resolves and the other leaves open counts as different.
"""

import math
from functools import cached_property

import numpy as np

from rami_engine.trees.splits import Splits
from rami_engine.work.unit import Progress, Steps

MOST_TAXA = 30_000
"""Up to here the counts fit 64 bits."""
_NODE_PAIRS_PER_STEP = 2_000_000


def quartet_count(taxa: int) -> int:
    return math.comb(taxa, 4)


class Forks:
    """A tree's inner nodes, each as the positions in `Splits.order` at which its subtrees begin and end."""

    def __init__(self, splits: Splits) -> None:
        self.splits = splits
        runs = {(1, splits.taxa), *zip(splits.starts.tolist(), splits.ends.tolist(), strict=True)}
        # Taking the smallest runs first, `jump` leads from a position over the largest subtree known to begin there.
        jump = list(range(1, splits.taxa + 1))
        offsets, cuts = [0], []
        for start, end in sorted(runs, key=lambda run: run[1] - run[0]):
            cuts.append(start)
            while cuts[-1] < end:
                cuts.append(jump[cuts[-1]])
            jump[start] = end
            offsets.append(len(cuts))
        self.offsets, self.cuts = np.array(offsets, dtype=np.int32), np.array(cuts, dtype=np.int32)
        self.positions = np.argsort(splits.order).astype(np.int32)
        self.binary = len(runs) == splits.taxa - 2

    @cached_property
    def resolved(self) -> int:
        """How many quartets the tree resolves."""
        taxa, claims = self.splits.taxa, 0
        for cuts in np.split(self.cuts, self.offsets[1:-1]):
            sizes = [*np.diff(cuts).tolist(), taxa - int(cuts[-1] - cuts[0])]
            squares = sum(size * size for size in sizes)
            claims += sum(size * (size - 1) * ((taxa - size) ** 2 - squares + size * size) for size in sizes)
        return claims // 8


def count_differing(first: Forks, second: Forks) -> Steps[int]:
    """The distance. It yields only between the steps of a long count."""
    taxa = first.splits.taxa
    if taxa > MOST_TAXA:
        raise OverflowError(f"the quartets of {taxa:,} taxa do not fit 64 bits")
    if first.splits.key == second.splits.key:
        return 0
    if len(first.offsets) == 2 or len(second.offsets) == 2:
        return first.resolved + second.resolved
    from rami_engine.kernels.sets.quartets import binary_claims, claims

    positions = first.positions[second.splits.order]
    binary = first.binary and second.binary
    batch = max(1, _NODE_PAIRS_PER_STEP * (10 if binary else 1) // taxa)
    alike = unlike = 0
    for start in range(0, len(first.offsets) - 1, batch):
        if start:
            yield Progress()
        offsets = first.offsets[start : start + batch + 1]
        if binary:
            alike += 2 * binary_claims(positions, first.cuts[offsets[0] : offsets[-1]], second.cuts)
        else:
            more_alike, more_unlike = claims(positions, offsets, first.cuts, second.offsets, second.cuts)
            alike, unlike = alike + more_alike, unlike + more_unlike
    if binary:
        return quartet_count(taxa) - alike // 8
    return first.resolved + second.resolved - alike // 4 - unlike // 4
