"""A tree to show while a job has yet to begin its searches."""

from dataclasses import dataclass

from rami_engine.alignment.dataset import Dataset
from rami_engine.plain import plain
from rami_engine.search.starts import parsimony_memory, parsimony_tree
from rami_engine.trees.tree import Tree
from rami_engine.work.memory import Memory, fixed
from rami_engine.work.unit import Progress, State, Steps, Unit, Workspace


@plain
@dataclass(frozen=True, eq=False, kw_only=True)
class ShowFirstTree(Unit[None]):
    """Reports a parsimony tree with no log-likelihood, so that any searched tree replaces it."""

    seed: int
    constraint: Tree | None = None

    def memory(self, dataset: Dataset) -> Memory:
        size = parsimony_memory(dataset)
        return fixed(size)

    def run(self, workspace: Workspace, state: State) -> Steps[None]:
        yield Progress(topology=(yield from parsimony_tree(workspace, self.seed, constraint=self.constraint)))
