"""The unit that runs one search from one start tree, on either back end."""

from dataclasses import dataclass

from rami_engine.alignment.dataset import Dataset
from rami_engine.likelihood.options import ROUGH_EPSILON, Fit
from rami_engine.models.model import Model
from rami_engine.plain import plain
from rami_engine.search import published
from rami_engine.search.dense import DenseSearcher
from rami_engine.search.distinct import distinct_taxa
from rami_engine.search.driver import Climber
from rami_engine.search.options import Searched, SearchOptions, Start
from rami_engine.search.searcher import Searcher
from rami_engine.sources import PARSIMONY
from rami_engine.trees.topology import Topology
from rami_engine.work.memory import Memory
from rami_engine.work.unit import State, Steps, Unit, Workspace

UNKNOWN_DIFFICULTY = 0.5


@plain
@dataclass(frozen=True, eq=False, kw_only=True)
class Search(Unit[Searched]):
    start: Start
    models: tuple[Model, ...]
    options: SearchOptions
    """With this search's own seed."""
    searcher: Searcher = DenseSearcher()
    difficulty: float = UNKNOWN_DIFFICULTY
    reference: float | None = None
    """For `adaptive`: the log-likelihood of a finished search."""
    donors: tuple[Topology, ...] = ()
    """For `auto`: trees to fuse with the start."""
    compared: bool = False
    """Whether the fit must be exact whatever that costs, to be tested against others."""
    hurried: bool = False
    """Only fit the start tree."""

    def memory(self, dataset: Dataset) -> Memory:
        return self.searcher.memory(dataset, self.models, self.options)

    def useful_threads(self, dataset: Dataset) -> int:
        return self.searcher.useful_threads(dataset)

    def run(self, workspace: Workspace, state: State) -> Steps[Searched]:
        options, start, distinct = self.options, self.start, distinct_taxa(workspace, self.options.constraint)

        def restore(topology: Topology) -> Topology:
            return distinct.restore(topology, options.branches.minimum)

        tree = yield from self.searcher.open(workspace, distinct, start, self.models, options, state)
        climber = Climber(tree, options, options.seed, state, restore, f"[{self.key.replace('/', ' ')}] ")
        with tree.shared():
            if self.hurried:
                yield from climber.fit_model(ROUGH_EPSILON)
            elif options.strategy == "standard":
                yield from published.standard(climber)
            elif options.strategy == "simplified":
                yield from published.simplified(climber)
            elif options.strategy == "adaptive":
                yield from published.adaptive(climber, self.difficulty, self.reference)
            else:
                donors = [distinct.reduce(donor) for donor in self.donors]
                yield from self.searcher.climb(climber, options.tuning.patience(self.difficulty), donors)
        found = Fit(restore(tree.topology()), tree.models(), climber.score)
        cited = (PARSIMONY,) * (start.kind == "parsimony") + self.searcher.sources + climber.cited
        del tree, climber
        fit = yield from self.searcher.score(workspace, found, options, exact=self.compared)
        first = start.topology if start.topology and start.taxa is None else restore(state["start"])
        return Searched(start.kind, first, fit, key=self.key, sources=cited)
