"""Start trees: the user's own, completed and checked against the constraint, and generated ones as a job."""

from collections.abc import Sequence

import numpy as np

from rami_engine.errors import InputError, LimitError
from rami_engine.formats.newick import write_newick
from rami_engine.formats.trees import read_constraint, read_matched_trees
from rami_engine.pipeline import inputs
from rami_engine.pipeline.work import Host, Output, Work, lines
from rami_engine.search.options import Start
from rami_engine.search.starts import MakeStart
from rami_engine.trees.convert import to_topology, to_tree
from rami_engine.trees.names import tip_names
from rami_engine.trees.splits import tree_splits
from rami_engine.trees.topology import MIN_BRANCH_LENGTH, Topology
from rami_engine.trees.tree import Tree
from rami_engine.wording import counted
from rami_engine.work.plan import Note, Plan, run_all
from rami_engine.work.unit import stream_seed
from rami_options.declaring import File
from rami_options.inference import Starts, StartsOptions

START_LIMIT = 10_000


class GivenTrees:
    """The user's constraint and start trees."""

    def __init__(self, starts: Starts, constraint: File | None, job: Host, names: Sequence[str]) -> None:
        self._names, self._seed = names, job.seed
        self._source = (starts.trees and starts.trees.name) or "start trees"
        self._constraint_source = (constraint and constraint.name) or "constraint"
        self.constraint: Tree | None = None
        if constraint is not None:
            self.constraint = read_constraint(constraint.read(), names, self._constraint_source, job.warn)
        self.starts: list[Tree] = []
        if starts.trees is not None:
            self.starts = read_matched_trees(starts.trees.read(), names, self._source, job.warn, partial=True)
        total = (starts.parsimony or 0) + (starts.random or 0) + len(self.starts)
        if total > START_LIMIT:
            raise LimitError(f"--tree asks for {total:,} start trees, and the limit is {START_LIMIT:,}.")
        if not total and starts != Starts():
            raise InputError("--tree asks for no start tree. Ask for at least one.")
        if short := sum(len(tree.tips) < len(names) for tree in self.starts):
            job.warn(f"{self._source}: taxa are missing from {counted(short, 'tree')}, and are added by parsimony.")
        if constraint is None and any(len(tree.parents) < 2 * len(tree.tips) - 2 for tree in self.starts):
            job.warn(
                f"{self._source} has polytomies. A start tree is resolved and then rearranged at will, so to keep its "
                "groups give it as --constraint."
            )
        for number, tree in enumerate(self.starts, 1):
            if self._is_complete(tree):
                self._check(tree, number)

    def completed(self, minimum: float = MIN_BRANCH_LENGTH) -> Plan[tuple[Topology, ...]]:
        """Parsimony adds the taxa that a start tree lacks, and resolves its multifurcations."""
        units = {
            number: MakeStart(key=f"user/{number}", seed=stream_seed(self._seed, "user", number), constraint=tree)
            for number, tree in enumerate(self.starts, 1)
            if not self._is_complete(tree)
        }
        built = dict(zip(units, (yield from run_all(list(units.values()))), strict=True))
        for number, topology in built.items():
            self._check(to_tree(topology, self._names), number)
        return tuple(
            built.get(number) or to_topology(tree, self._names, source=self._source, minimum=minimum)
            for number, tree in enumerate(self.starts, 1)
        )

    def partial(self, minimum: float) -> tuple[Start, ...]:
        """For a back end that adds the missing taxa itself."""
        numbers = {name: taxon for taxon, name in enumerate(self._names)}
        return tuple(
            Start("user", to_topology(tree, own, minimum=minimum), np.array([numbers[name] for name in own], np.int64))
            for tree, own in zip(self.starts, map(tip_names, self.starts), strict=True)
        )

    def _is_complete(self, tree: Tree) -> bool:
        return len(tree.tips) == len(self._names) and len(tree.parents) >= 2 * len(self._names) - 2

    def _check(self, start: Tree, number: int) -> None:
        if self.constraint is None or len(taxa := tip_names(self.constraint)) < 4:
            return
        if broken := len(np.setdiff1d(tree_splits(self.constraint, taxa).distinct, tree_splits(start, taxa).distinct)):
            raise InputError(
                f"{self._source}, tree {number}, breaks {counted(broken, 'split')} of {self._constraint_source}. "
                "Give complete start trees that agree with the constraint, or let Rami make them."
            )


def prepare_starts(options: StartsOptions, job: Host) -> Work[list[tuple[str, Topology]]]:
    dataset = inputs.load_data(options.data, job).dataset
    given = GivenTrees(options.starts, options.constraint, job, dataset.names)
    counts = {"parsimony": options.starts.parsimony or 0, "random": options.starts.random or 0}
    if options.starts == Starts():
        counts["parsimony"] = 1
    units = [
        MakeStart(key=f"{kind}/{n}", kind=kind, seed=stream_seed(job.seed, kind, n), constraint=given.constraint)
        for kind, count in counts.items()
        for n in range(count)
    ]

    def plan() -> Plan[list[tuple[str, Topology]]]:
        own = yield from given.completed()
        yield Note(f"Building {counted(len(units), 'start tree')}", stage="starts", units=len(units))
        built = yield from run_all(units)
        return [("user", tree) for tree in own] + [(unit.kind, tree) for unit, tree in zip(units, built, strict=True)]

    def finish(starts: list[tuple[str, Topology]]) -> Output:
        trees = [{"start": kind, "tree": write_newick(to_tree(tree, dataset.names))} for kind, tree in starts]
        return Output({"trees": trees}, {"starts.nwk": lines(tree["tree"] for tree in trees)})

    return Work(dataset=dataset, plan=plan(), finish=finish)
