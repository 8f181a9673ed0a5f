"""The unit that runs one search from one start tree."""

from dataclasses import dataclass

from rami_engine.alignment.dataset import Dataset
from rami_engine.likelihood.memory import memory_needed, useful_threads
from rami_engine.models.model import Model
from rami_engine.plain import plain
from rami_engine.search.distinct import distinct_taxa
from rami_engine.search.options import Searched, SearchOptions
from rami_engine.search.starts import MakeStart
from rami_engine.sources import PARSIMONY
from rami_engine.trees.topology import Topology
from rami_engine.work.memory import Memory
from rami_engine.work.unit import State, Steps, Unit, Workspace


@plain
@dataclass(frozen=True, eq=False, kw_only=True)
class Search(Unit[Searched]):
    start: str
    """As in `Searched`."""
    topology: Topology | None = None
    """The start tree, if it exists already."""
    models: tuple[Model, ...]
    options: SearchOptions
    seed: int
    difficulty: float = 0.5
    reference: float | None = None
    """For `adaptive`: the log-likelihood of a finished search."""
    patience: int = 0
    """For `auto`: how many turns of the ratchet may fail in a row."""
    donors: tuple[Topology, ...] = ()
    """For `auto`: trees to fuse with the start."""

    def memory(self, dataset: Dataset) -> Memory:
        return memory_needed(dataset, self.models, bits=32, held=self.options.held_messages, divisible=True)

    def useful_threads(self, dataset: Dataset) -> int:
        return useful_threads(dataset.partitions)

    def run(self, workspace: Workspace, state: State) -> Steps[Searched]:
        # Imported here, so that a plan can name this unit without loading numba.
        from rami_engine.likelihood.tree_likelihood import TreeLikelihood
        from rami_engine.search import published, quick
        from rami_engine.search.dense import DenseBackend
        from rami_engine.search.driver import Climber

        options, distinct = self.options, distinct_taxa(workspace, self.options.constraint)
        reduced = distinct.workspace(workspace)

        def restore(topology: Topology) -> Topology:
            return distinct.restore(topology, options.branches.minimum)

        if "start" not in state:
            state["start"] = distinct.reduce(self.topology) if self.topology else (yield from self._new_start(reduced))
        likelihood = TreeLikelihood(
            reduced,
            state["start"],
            self.models,
            options.branches,
            bits=32,
            slots_per_taxon=8,
            held=options.held_messages,
        )
        likelihood.bound_lengths()
        backend = DenseBackend(likelihood, options.constraint)
        climber = Climber(backend, options, self.seed, state, restore, f"[{self.key.replace('/', ' ')}] ")
        with likelihood.shared():
            if options.strategy == "standard":
                yield from published.standard(climber)
            elif options.strategy == "simplified":
                yield from published.simplified(climber)
            elif options.strategy == "adaptive":
                yield from published.adaptive(climber, self.difficulty, self.reference)
            elif options.strategy == "fast":
                yield from quick.fast(climber)
            else:
                yield from quick.auto(climber, self.patience, [distinct.reduce(donor) for donor in self.donors])
        topology, models = restore(likelihood.topology()), likelihood.models()
        cited = (PARSIMONY,) * (self.start == "parsimony") + climber.cited
        del likelihood, backend, climber
        fit = TreeLikelihood(workspace, topology, models, options.branches, slots_per_taxon=0).exact(per_pattern=True)
        return Searched(self.start, self.topology or restore(state["start"]), fit, key=self.key, sources=cited)

    def _new_start(self, workspace: Workspace) -> Steps[Topology]:
        constraint, polish = self.options.constraint, self.options.strategy in ("fast", "auto")
        start = MakeStart(key=self.key, kind=self.start, seed=self.seed, constraint=constraint, polish=polish)
        return start.run(workspace, {})
