"""The memory of a whole inference, from the needs of the units that its route will run."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from rami_engine.alignment.dataset import Dataset
from rami_engine.difficulty.prediction import PredictDifficulty
from rami_engine.likelihood.fit import Fit, FitTree
from rami_engine.likelihood.posteriors import SitePosteriors
from rami_engine.models.model import Model
from rami_engine.models.site_profiles import with_site_profiles, without_mixture
from rami_engine.pipeline.inference.site_profiles import as_mixture, guide_options
from rami_engine.pipeline.inference.state import Inference
from rami_engine.plain import plain
from rami_engine.route.choice import Asked, choose_route
from rami_engine.scheduling.resources import describe_bytes
from rami_engine.search.regions.memory import memory_by_regions
from rami_engine.selection.memory import richest_models, selection_memory
from rami_engine.significance.topology_tests import CompareTrees
from rami_engine.support.memory import support_memory
from rami_engine.trees.topology import Topology
from rami_engine.work.memory import Memory, largest
from rami_engine.work.plan import Note, Plan, run
from rami_engine.work.unit import State, Steps, Unit, Workspace

_ANY_TREE = Topology(np.array([1, 0], np.int32), np.zeros((2, 1)))
_PROCESS_BYTES = 300 << 20
"""The daemon with its kernels loaded, and no data."""
_SLACK = 1.2
"""The allocator keeps some of what earlier units have freed."""


def job_memory(found: Inference, *, richest: bool = True) -> Memory:
    """Of the stages to come. Models that are yet to be selected are the `richest` candidates, or else the defaults."""
    dataset, needs = found.dataset, list(_needs(found, found.models))
    if found.route.predicts_difficulty:
        needs.append(PredictDifficulty(key="", seed=0).memory(dataset))
    if richest and found.selection_options and not found.selection:
        arguments = dataset, found.selection_options, found.loaded.models
        needs += [selection_memory(*arguments), *_needs(found, richest_models(*arguments))]
    return largest(needs)


def process_memory(found: Inference, need: Memory) -> int:
    """What to ask of a cluster for one thread: the process, the data with the copy that a search makes, and a unit."""
    data = sum(2 * part.nbytes + 20 * len(part.columns) for part in found.dataset.partitions)
    return _PROCESS_BYTES + max(int(_SLACK * (data + need.most)), found.loaded.reading_bytes)


def _needs(found: Inference, models: tuple[Model, ...]) -> Iterator[Memory]:
    dataset, asked, branches = found.dataset, found.asked, found.branches
    if found.guidance and not found.guide:
        mixtures = tuple(map(as_mixture, dataset.partitions, models, found.loaded.models))
        yield FitTree(key="", topology=_ANY_TREE, models=mixtures, branches=branches, quick=True).memory(dataset)
        yield SitePosteriors(key="", fit=Fit(_ANY_TREE, mixtures, 0.0)).memory(dataset)
        guide = Asked(representation="dense", search=guide_options(found.search_options))
        yield _searching(found, tuple(map(without_mixture, mixtures, dataset.partitions)), guide)
        models = tuple(
            with_site_profiles(model, part, np.ones((part.patterns, part.states))) if model.mixture else model
            for model, part in zip(mixtures, dataset.partitions, strict=True)
        )
    fit, options = Fit(_ANY_TREE, models, 0.0), found.search_options
    yield _searching(found, models, asked)
    yield support_memory(dataset, fit, found.support_options)
    given = len(found.given.starts) + (options.parsimony_starts or 0) + (options.random_starts or 0)
    repeated = options.tuning.most_searches(1.0) + 1 if found.route.searcher.confirms else 1
    usual = {"fast": 1, "auto": repeated, "thorough": repeated}
    if len(trees := (_ANY_TREE,) * (given or usual.get(options.strategy, 20))) > 1:
        yield CompareTrees(key="", topologies=trees, pattern_log_likelihoods=(), seed=0).memory(dataset)
    if found.options.site_rates:
        yield SitePosteriors(key="", fit=fit).memory(dataset)


def _searching(found: Inference, models: tuple[Model, ...], asked: Asked) -> Memory:
    assert asked.search is not None
    route = choose_route(found.dataset, models, asked, found.tuning)
    if route.search == "regions":
        return memory_by_regions(found.dataset, _ANY_TREE, models, asked.search)
    return route.searcher.memory(found.dataset, models, asked.search)


@plain
@dataclass(frozen=True, eq=False, kw_only=True)
class RequireMemory(Unit[None]):
    """Does nothing, but the queue refuses it unless one rank, or all together, can give it what it needs."""

    need: Memory

    def memory(self, dataset: Dataset) -> Memory:
        return self.need

    def run(self, workspace: Workspace, state: State) -> Steps[None]:
        yield from ()


def require_memory(found: Inference) -> Plan[None]:
    """Refuse the job before it computes, with one figure that is enough for all of it."""
    need, budget = job_memory(found), found.job.memory_budget
    if need.least <= budget:
        return
    if job_memory(found, richest=False).least > budget:
        yield from run(RequireMemory(key=f"memory/{need.least}/{budget}", need=need))
    else:
        yield Note(
            f"The richest candidate models need {describe_bytes(need.least)} of memory, and the budget is "
            f"{describe_bytes(budget)}. The job stops if it comes to one of them.",
            warning=True,
        )
