"""What support a user asks for."""

from collections.abc import Iterable
from dataclasses import dataclass, field

from rami_engine.errors import InputError, LimitError
from rami_engine.likelihood.fit import BranchOptions
from rami_engine.search.dense import DenseSearcher
from rami_engine.search.options import SearchOptions
from rami_engine.search.searcher import Searcher
from rami_engine.search.tuning import SearchTuning
from rami_engine.support.alrt import DenseRivals, Rivals
from rami_engine.support.tuning import SupportTuning
from rami_engine.trees.tree import Tree
from rami_options.inference import METRICS

STANDARD_METRICS = ("fbp", "tbe")
"""Those that summarise a set of trees."""
REPLICATE_LIMIT = 100_000


def parse_metrics(texts: Iterable[str]) -> tuple[str, ...]:
    """From names or comma-separated lists of them, in any letter case, to the order of `METRICS`."""
    joined = texts if isinstance(texts, str) else ",".join(texts)
    names = [name.strip().lower() for name in joined.split(",") if name.strip()]
    return tuple(metric for metric in METRICS if metric in names)


def check_replicates(replicates: int | None, *, flag: str = "--replicates") -> None:
    if replicates and replicates > REPLICATE_LIMIT:
        raise LimitError(f"{flag} is {replicates:,}, and the limit is {REPLICATE_LIMIT:,}.")


@dataclass(frozen=True, eq=False, kw_only=True)
class SupportOptions:
    metrics: tuple[str, ...] = ()
    replicates: int | None = None
    """Of the standard bootstrap; None stops by the MRE criterion. It can raise, but not lower, those of the others."""
    max_replicates: int | None = None
    """Where the MRE criterion gives up, if not at its default."""
    alrt_replicates: int | None = None
    refine_ufboot: bool = False
    """Improve each replicate's tree by interchanges on its own sample, which guards against a wrong model."""
    ufboot_trees: bool = False
    """Keep the replicates' trees."""
    seed: int = 1
    branches: BranchOptions = field(default_factory=BranchOptions)
    constraint: Tree | None = None
    searcher: Searcher = DenseSearcher()
    rivals: Rivals = DenseRivals()
    """These two are the back end's."""
    tuning: SupportTuning = SupportTuning()
    search_tuning: SearchTuning = SearchTuning()

    @property
    def search(self) -> SearchOptions:
        """Of a replicate."""
        return SearchOptions(
            constraint=self.constraint, branches=self.branches, seed=self.seed, tuning=self.search_tuning
        )

    def __post_init__(self) -> None:
        check_replicates(self.replicates)
        check_replicates(self.max_replicates, flag="--max-replicates")
        check_replicates(self.alrt_replicates, flag="--alrt-replicates")
        for flag, given, metric in (
            ("--alrt-replicates", self.alrt_replicates, "sh-alrt"),
            ("--refine-ufboot", self.refine_ufboot, "ufboot"),
            ("--ufboot-trees", self.ufboot_trees, "ufboot"),
        ):
            if given and metric not in self.metrics:
                raise InputError(f"{flag} needs --support {metric}.")
