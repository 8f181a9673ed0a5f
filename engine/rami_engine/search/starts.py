"""Start trees: random ones, and randomised stepwise addition under parsimony."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from rami_engine.alignment.dataset import Dataset, DataType
from rami_engine.alignment.patterns import make_partition
from rami_engine.plain import plain
from rami_engine.search.packing import BLOCK_SITES, PackedSites, no_sites, pack_sites
from rami_engine.search.tuning import StartTuning
from rami_engine.trees.topology import DEFAULT_BRANCH_LENGTH, Topology, turns, walk
from rami_engine.trees.tree import Tree
from rami_engine.work.memory import Memory, fixed
from rami_engine.work.unit import Progress, State, Steps, Unit, Workspace

if TYPE_CHECKING:
    from rami_engine.kernels.parsimony.scan import Scan

_VECTORS_BETWEEN_YIELDS = 20_000_000
_LOCAL_STEPS = 200
"""About the branches that are scored for a taxon or a subtree of a large tree."""
_LEAST_CHANGES = 0.25
"""Stands in for a count of zero, so that no branch starts at the lower bound."""


class TreeBuilder:
    """Builds trees over one set of packed sites, one after the other, in the same memory."""

    def __init__(self, sites: PackedSites, tuning: StartTuning = StartTuning()) -> None:
        from rami_engine.kernels.parsimony import scan, stepwise

        self._kernels, self._large = stepwise, scan
        self._sites, self._tuning = sites, tuning
        self._taxa = taxa = len(sites.tips)
        links = 4 * taxa - 6
        words = (links + scan.FARTHEST) * sites.tips[0].size
        spare = np.empty(words + 8, dtype=np.uint64)
        sets = spare[-spare.ctypes.data % 64 // 8 :][:words]
        sets[: sites.tips.size] = sites.tips.ravel()
        back, queue = np.empty(links, np.int32), np.empty(links + 2, np.int32)
        regions = np.full(links, stepwise.TIP, np.int32)
        self.growth = stepwise.Growth(sets, sites.weights, sites.tips.shape[2], back, turns(taxa), regions, queue)
        self._moves_between_yields = max(1, _VECTORS_BETWEEN_YIELDS // (words // 8 + links))
        self._local_moves_between_yields = max(1, self._moves_between_yields * links // (8 * _LOCAL_STEPS))
        self._free, self._constrained = np.full(taxa, -1, np.int32), False

    def new_scan(self, *, wanted: int, slack: float, hill: float, salt: int, nearest: int = 1) -> "Scan":
        return self._large.Scan(
            wanted=wanted,
            nearest=nearest,
            slack=slack,
            hill=hill,
            salt=salt % (1 << 62),
            ranks=np.zeros(wanted, np.int64),
            targets=np.zeros(wanted, np.int64),
            entries=np.zeros(len(self.growth.back), np.int64),
            frames=np.zeros(2 * self._large.FARTHEST, np.int64),
        )

    def adopt(self, back: NDArray[np.int32]) -> None:
        """Take a finished tree's shape."""
        if self.growth.regions[-1] < 0 or not np.array_equal(back, self.growth.back):
            self.growth.back[:], self.growth.regions[self._taxa :] = back, 0
            self._large.fill_sets(self.growth)

    def grow(self, seed: int, constraint: Tree | None = None, names: Sequence[str] = ()) -> Steps[None]:
        """Add the taxa in a random order. `names` are needed only with a constraint."""
        order = np.random.default_rng(seed % (1 << 64)).permutation(self._taxa).astype(np.int32)
        clades, parents = self._free, self._free[:0]
        if constraint is not None:
            order, clades, parents = _root_constraint(constraint, names, order)
        tops = np.full_like(parents, -1)
        self._constrained = constraint is not None
        is_exhaustive = self._constrained or not len(self._sites.weights)
        few = self._taxa if is_exhaustive else min(self._taxa, self._tuning.exhaustive_taxa)
        for first in range(0, few, self._moves_between_yields):
            if first:
                yield Progress()
            last = min(first + self._moves_between_yields, few)
            self._kernels.add_taxa(self.growth, order, first, last, seed % (1 << 62), clades, parents, tops)
        if few < self._taxa:
            stamps, ranks = np.full(len(self.growth.back), -1, np.int32), np.empty(4 * _LOCAL_STEPS, np.int64)
            for first in range(few, self._taxa, self._local_moves_between_yields):
                yield Progress()
                last = min(first + self._local_moves_between_yields, self._taxa)
                self._large.add_by_descent(self.growth, order, first, last, seed % (1 << 62), stamps, ranks)

    def polish(self, seed: int) -> Steps[None]:
        """Make SPR moves until none lowers the score."""
        links, tuning = len(self.growth.back), self._tuning
        is_dear = self._taxa > tuning.exhaustive_taxa or self._taxa * self._sites.tips.size > tuning.exhaustive_words
        if is_dear and not self._constrained:
            yield from self._polish_nearby(seed)
            return
        first, unchecked, since_yield = self._taxa, links - self._taxa, 0
        while unchecked > 0:
            last = min(first + min(unchecked, self._moves_between_yields), links)
            moved = self._kernels.move_subtrees(self.growth, first, last, seed % (1 << 62))
            unchecked = unchecked - (last - first) if moved < 0 else links - self._taxa - (last - moved - 1)
            since_yield += last - first
            first = last if last < links else self._taxa
            if since_yield >= self._moves_between_yields:
                since_yield = 0
                yield Progress()

    def _polish_nearby(self, seed: int) -> Steps[None]:
        scan = self.new_scan(wanted=1, slack=0.0, hill=self._tuning.polishing_hill, salt=seed)
        pending, step = np.ones(len(self.growth.back), np.bool_), self._local_moves_between_yields
        for _ in range(self._tuning.polishing_rounds):
            links = walk(self.growth.back)
            links = links[pending[links] & (links >= self._taxa)]
            for first in range(0, len(links), step):
                self._large.move_nearby(self.growth, scan, links[first : first + step], pending)
                yield Progress()

    def result(self) -> tuple[Topology, int]:
        """The tree and its parsimony score. Without sites, the branches get the default length."""
        back, sites = self.growth.back.copy(), self._sites
        if not sites.sites:
            return Topology(back, np.full((len(back), 1), DEFAULT_BRANCH_LENGTH)), 0
        changes = np.empty(len(back))
        score = self._kernels.count_changes(self.growth, changes) + int(sites.private_changes.sum())
        changes[: self._taxa] += sites.private_changes
        changes[back[: self._taxa]] += sites.private_changes
        return Topology(back, (np.maximum(changes, _LEAST_CHANGES) / sites.sites)[:, None]), score


def _root_constraint(
    constraint: Tree, names: Sequence[str], order: NDArray[np.int32]
) -> tuple[NDArray[np.int32], NDArray[np.int32], NDArray[np.int32]]:
    """The order with the constrained taxa first, each taxon's clade, and the clades' parents seen from the first."""
    above = {constraint.labels[tip]: int(constraint.parents[tip]) for tip in constraint.tips.tolist()}
    clades = np.array([above.get(name, -1) for name in names], dtype=np.int32)
    order = order[np.argsort(clades[order] < 0, kind="stable")]
    parents = constraint.parents.astype(np.int32)
    node, previous = clades[order[0]], -1
    while node >= 0:
        parents[node], previous, node = previous, node, parents[node]
    return order, clades, parents


def packed_sites(workspace: Workspace) -> PackedSites:
    dataset = workspace.dataset
    # A search may lend these residents to a dataset without the duplicates, or with a bootstrap's weights.
    key = ("parsimony sites", dataset.names, hash(dataset.weights.tobytes()))
    return workspace.residents.shared(key, lambda: pack_sites(dataset), lambda sites: sites.nbytes)


def parsimony_memory(dataset: Dataset) -> int:
    """A bound on the bytes that packing the sites and building one tree take."""
    states = max(partition.states for partition in dataset.partitions)
    digits = int(dataset.weights.max(initial=1)).bit_length()
    bits = min(dataset.sites, dataset.patterns * digits) + BLOCK_SITES * digits
    return dataset.taxa * bits * (5 * states // 8 + 3 * np.min_scalar_type((1 << states) - 1).itemsize + 2)


def _with_coverage(dataset: Dataset, random: np.random.Generator, tuning: StartTuning) -> Dataset:
    """With a further partition that says, for a sample of the sites, which taxa have data."""
    counts = random.multinomial(tuning.coverage_sites, dataset.weights / dataset.weights.sum())
    drawn = np.split(counts, np.cumsum([part.patterns for part in dataset.partitions])[:-1])
    known = [
        part.masks.take(np.arange(part.patterns).repeat(own), 1) != (1 << part.states) - 1
        for part, own in zip(dataset.partitions, drawn, strict=True)
    ]
    presence = make_partition(np.hstack(known).astype(np.uint32) + np.uint32(1), DataType.BINARY, 2)
    return Dataset(dataset.names, (*dataset.partitions, presence))


def parsimony_tree(
    workspace: Workspace,
    seed: int,
    *,
    constraint: Tree | None = None,
    polish: bool = False,
    coverage: bool = False,
    tuning: StartTuning = StartTuning(),
) -> Steps[Topology]:
    """A tree over all the dataset's taxa, with lengths in parsimony changes per site.

    The constraint may be multifurcating and may leave taxa out; its tips that the dataset lacks are ignored. `polish`
    adds parsimony SPR moves until none gains.

    With `coverage`, whether a taxon has data at a site counts as a character too. Parsimony otherwise puts a taxon
    among others with which it shares no site, at no cost. Their genes then share branches that suit neither, and no
    move of one subtree parts them again.
    """
    if coverage:
        workspace = Workspace(_with_coverage(workspace.dataset, np.random.default_rng(seed % (1 << 64)), tuning))
    builder = TreeBuilder(packed_sites(workspace), tuning)
    yield from builder.grow(seed, constraint, workspace.dataset.names)
    if polish:
        yield from builder.polish(seed)
    return builder.result()[0]


def random_tree(names: Sequence[str], seed: int, constraint: Tree | None = None) -> Steps[Topology]:
    """A topology drawn uniformly from those that the constraint allows."""
    builder = TreeBuilder(no_sites(len(names)))
    yield from builder.grow(seed, constraint, names)
    return builder.result()[0]


@plain
@dataclass(frozen=True, eq=False, kw_only=True)
class MakeStart(Unit[Topology]):
    kind: str = "parsimony"
    """`parsimony` or `random`."""
    seed: int
    constraint: Tree | None = None
    polish: bool = False

    def memory(self, dataset: Dataset) -> Memory:
        size = 0 if self.kind == "random" else parsimony_memory(dataset)
        return fixed(size)

    def run(self, workspace: Workspace, state: State) -> Steps[Topology]:
        if self.kind == "random":
            return random_tree(workspace.dataset.names, self.seed, self.constraint)
        return parsimony_tree(workspace, self.seed, constraint=self.constraint, polish=self.polish)
