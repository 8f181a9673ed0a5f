"""An inference in progress: what was asked, read and checked, and all that the stages have found."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from rami_engine.alignment.dataset import Dataset
from rami_engine.difficulty.plan import Difficulty
from rami_engine.errors import InputError
from rami_engine.formats.load import Loaded
from rami_engine.likelihood.options import BranchOptions, Fit
from rami_engine.likelihood.posteriors import SitePosterior
from rami_engine.models.model import Model
from rami_engine.pipeline import inputs
from rami_engine.pipeline.inference.site_profiles import Guidance, read_guidance
from rami_engine.pipeline.models import selection_options
from rami_engine.pipeline.results.fitted import Presenter
from rami_engine.pipeline.results.merging import check_mergeable
from rami_engine.pipeline.results.mutations import BranchMutations, on_branches
from rami_engine.pipeline.results.route import told
from rami_engine.pipeline.results.support import supports_on
from rami_engine.pipeline.starts import GivenTrees
from rami_engine.pipeline.work import Host
from rami_engine.route.choice import Asked, Route, choose_route
from rami_engine.route.tuning import Tuning
from rami_engine.search.options import Searched, SearchOptions, Start
from rami_engine.selection.merging.plan import Merging
from rami_engine.selection.options import SelectionOptions
from rami_engine.selection.ranking import Selection
from rami_engine.sources import LIKELIHOOD, Source
from rami_engine.sparse.mutations import Mutations
from rami_engine.support.estimates import Estimates, Support
from rami_engine.support.options import STANDARD_METRICS, SupportOptions, parse_metrics
from rami_engine.support.summary import SearchComparison
from rami_engine.support.terraces import Terrace
from rami_engine.support.ufboot import plan as ultrafast
from rami_engine.trees.polytomies import collapse
from rami_engine.trees.topology import Topology
from rami_engine.trees.tree import Tree
from rami_options.inference import Candidates, InferOptions, Starts


@dataclass(kw_only=True)
class Inference:
    """The stages fill it in as they go, so that a job cut short can give what there is."""

    options: InferOptions
    job: Host
    loaded: Loaded
    branches: BranchOptions
    presenter: Presenter
    given: GivenTrees
    search_options: SearchOptions
    support_options: SupportOptions
    selection_options: SelectionOptions | None
    """None if every partition has a model."""
    guidance: Guidance | None = None
    """None without `--pmsf`."""
    asked: Asked
    tuning: Tuning

    route: Route
    """Chosen again once the models are known."""
    models: tuple[Model, ...]
    user_starts: tuple[Start, ...] = ()
    difficulty: Difficulty | None = None
    selection: Selection | None = None
    merging: Merging | None = None
    """Once it is set, `loaded` has the merged partitions."""
    guide: Fit | None = None
    """The mixtures on the guide tree. `models` then has their sites' profiles."""
    site_posteriors: Sequence[SitePosterior] = ()
    searches: Sequence[Searched] = ()
    best: Fit | None = None
    mutations: Mutations | None = None
    replicates: tuple[Sequence[Topology], bool | None] | None = None
    """The standard bootstrap's trees, and whether they converged."""
    comparison: SearchComparison | None = None
    terrace: Terrace | None = None
    unresolved: NDArray[np.uint64] | None = None
    """The splits to leave out of `tree`."""
    estimates: Estimates = field(default_factory=Estimates)
    sources: dict[Source, None] = field(default_factory=lambda: {LIKELIHOOD: None})

    def cite(self, *sources: Source) -> None:
        """For a stage to declare the methods that it used. The summary and the report list them."""
        self.sources.update(dict.fromkeys(sources))

    @property
    def dataset(self) -> Dataset:
        return self.loaded.dataset

    @property
    def fit(self) -> Fit:
        """`best`, for whatever comes after the search."""
        assert self.best is not None
        return self.best

    @cached_property
    def tree(self) -> Tree:
        """The final tree as it is written. For the output only, since it is not made again."""
        tree = self.presenter.tree(self.fit.topology, warn=True)
        return tree if self.unresolved is None else collapse(tree, self.dataset.names, self.unresolved)

    @property
    def exact(self) -> bool:
        """Whether the log-likelihood of `fit` is."""
        return not self.route.is_sparse or self.fit.patterns is not None

    @cached_property
    def branch_mutations(self) -> tuple[Tree, list[BranchMutations]] | None:
        return on_branches(self.mutations, self.fit.topology, self.presenter) if self.mutations else None

    @cached_property
    def supports(self) -> tuple[Support, ...]:
        """By node of `tree`."""
        return supports_on(self.tree, self.dataset.names, self.estimates)


def begin(options: InferOptions, job: Host, tuning: Tuning = Tuning()) -> Inference:
    """Read the input and check every option, so that a mistake costs no computing."""
    loaded = inputs.load_data(options.data, job, candidates=options.candidates)
    names = loaded.dataset.names
    branches = dataclasses.replace(inputs.branch_options(options.branches, loaded.dataset), tuning=tuning.fit)
    presenter = Presenter(job, loaded, branches.linkage, inputs.outgroup_names(options.outgroup, names))
    given = GivenTrees(options.starts, options.constraint, job, names)
    support = _support_options(options, branches, given.constraint, job, tuning)
    search = _search_options(options, support, job, tuning)
    if options.merge:
        check_mergeable(loaded.dataset)
    selecting = None
    if None in loaded.models or options.merge:
        selecting = selection_options(options.candidates, loaded.dataset, branches, job.seed)
        selecting = dataclasses.replace(selecting, tuning=tuning.selection)
    elif options.candidates != Candidates():
        job.warn("Every partition has a model, so the options of model selection have no effect.")
    asked = Asked(
        representation=options.representation,
        search=search,
        selection=selecting,
        insists_on_selection=options.candidates != Candidates(),
        support=support.metrics,
        pmsf=options.pmsf or options.guide_tree is not None,
    )
    route = told(choose_route(loaded.dataset, loaded.models, asked, tuning), job)
    return Inference(
        options=options,
        job=job,
        loaded=loaded,
        branches=branches,
        presenter=presenter,
        given=given,
        search_options=search,
        support_options=dataclasses.replace(support, searcher=route.searcher, rivals=route.rivals),
        selection_options=selecting if route.selection or options.merge else None,
        guidance=read_guidance(options, loaded, branches, job),
        asked=asked,
        tuning=tuning,
        route=route,
        models=route.models,
    )


def _support_options(
    options: InferOptions, branches: BranchOptions, constraint: Tree | None, job: Host, tuning: Tuning
) -> SupportOptions:
    support = SupportOptions(
        metrics=parse_metrics(options.support),
        replicates=options.replicates,
        max_replicates=options.max_replicates,
        alrt_replicates=options.alrt_replicates,
        refine_ufboot=options.refine_ufboot,
        ufboot_trees=options.ufboot_trees,
        seed=job.seed,
        branches=branches,
        constraint=constraint,
        tuning=tuning.support,
        search_tuning=tuning.search,
    )
    if (options.replicates or options.max_replicates) and not support.metrics:
        raise InputError("A number of replicates needs --support, as in --support fbp.")
    is_standard = any(metric in STANDARD_METRICS for metric in support.metrics)
    if options.max_replicates and (options.replicates or not is_standard):
        job.warn("--max-replicates has no effect. It bounds fbp and tbe when --replicates gives no number.")
    if options.replicates and options.replicates < ultrafast.REPLICATES and not is_standard:
        job.warn(f"--replicates has no effect, since ufboot and sh-alrt take at least {ultrafast.REPLICATES:,}.")
    return support


def _search_options(options: InferOptions, support: SupportOptions, job: Host, tuning: Tuning) -> SearchOptions:
    if options.epsilon is not None and options.stop_rule not in ("", "off"):
        job.warn("--epsilon has no effect, since --stop-rule sets the gain that earns another round.")
    # Once the user names any start tree, the strategy adds none of its own.
    has_starts = options.starts != Starts()
    return SearchOptions(
        strategy=options.strategy,
        stop_rule=options.stop_rule or None,
        parsimony_starts=(options.starts.parsimony or 0) if has_starts else None,
        random_starts=(options.starts.random or 0) if has_starts else None,
        spr_radius=options.spr_radius,
        constraint=support.constraint,
        branches=support.branches,
        seed=support.seed,
        epsilon=options.epsilon,
        tuning=tuning.search,
        regions=tuning.regions,
    )
