"""The unit that searches replicates of the standard bootstrap, on either back end."""

from dataclasses import dataclass, replace

from rami_engine.alignment.dataset import Dataset
from rami_engine.models.model import Model
from rami_engine.plain import plain
from rami_engine.search.dense import DenseSearcher
from rami_engine.search.options import SearchOptions
from rami_engine.search.searcher import Searcher
from rami_engine.significance.resampling import bootstrap_counts
from rami_engine.trees.topology import Topology
from rami_engine.work.memory import Memory
from rami_engine.work.unit import Progress, State, Steps, Unit, Workspace, random_stream, stream_seed

_LOG_EVERY = 50


def replicates_per_unit(dataset: Dataset) -> int:
    """Enough for about a tenth of a second, so that handing out a unit and storing its result cost little beside it."""
    work = dataset.taxa * sum((partition.patterns + 200) * partition.states // 4 for partition in dataset.partitions)
    return next((count for count in (25, 10, 5, 2) if count * work <= 120_000), 1)


@plain
@dataclass(frozen=True, eq=False, kw_only=True)
class SearchReplicates(Unit[tuple[Topology, ...]]):
    """`count` replicates from `start` on. Each depends on its own number only."""

    start: int
    count: int = 1
    models: tuple[Model, ...]
    options: SearchOptions
    searcher: Searcher = DenseSearcher()
    total: int = 0
    """For the log, if the number of replicates is fixed."""

    def memory(self, dataset: Dataset) -> Memory:
        return self.searcher.sample_memory(dataset, self.models, self.options)

    def run(self, workspace: Workspace, state: State) -> Steps[tuple[Topology, ...]]:
        seed, trees = self.options.seed, state.setdefault("trees", [])
        for index in range(self.start + len(trees), self.start + self.count):
            counts = bootstrap_counts(workspace.dataset, random_stream(seed, "replicate", index), 1)[0]
            options = replace(self.options, seed=stream_seed(seed, "replicate start", index))
            search = state.setdefault("search", {})
            trees.append((yield from self.searcher.search_sample(workspace, counts, self.models, options, search)))
            del state["search"]
            if self.total and (index + 1) % _LOG_EVERY == 0:
                yield Progress(f"Bootstrap replicate {index + 1:,} of {self.total:,} is done")
        return tuple(trees)
