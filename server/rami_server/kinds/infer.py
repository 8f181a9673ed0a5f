"""`rami infer`: predict the difficulty, select models, search, and estimate support."""

import dataclasses

from rami_engine.difficulty.plan import predict_difficulty
from rami_engine.errors import InputError
from rami_engine.likelihood.fit import FitTree
from rami_engine.search.first_tree import ShowFirstTree
from rami_engine.search.plan import SearchOptions, search_trees
from rami_engine.search.starts import MakeStart
from rami_engine.selection.plan import select_models
from rami_engine.support.options import SupportOptions, parse_metrics
from rami_engine.support.plan import estimate_support
from rami_engine.support.summary import compare_searches
from rami_engine.work.plan import Note, Plan, run
from rami_engine.work.unit import Progress
from rami_protos.v1.inference_pb2 import InferRequest
from rami_server.kinds import inputs
from rami_server.kinds.fitted import Presenter
from rami_server.kinds.infer_output import Inference, full_output, output_so_far
from rami_server.kinds.interface import JobContext, Work
from rami_server.kinds.models import selection_options
from rami_server.kinds.starts import GivenTrees

STRATEGIES = ("auto", "fast", "adaptive", "simplified", "standard")
STOP_RULES = ("off", "sn-normal", "sn-rell", "kh", "kh-mult")
_GO_ON = "Run the same command again, without --redo, to go on."
_WRAP_UP_EPSILON = 10.0
"""Coarse, because the time is already up."""


def prepare(request: InferRequest, job: JobContext) -> Work[Inference]:
    loaded = inputs.load_data(request.data, job)
    dataset = loaded.dataset
    branches = inputs.branch_options(request.branches)
    presenter = Presenter(job, loaded, branches.linkage, inputs.outgroup_names(request.outgroup, dataset.names))
    given = GivenTrees(request, job, dataset.names)
    support = SupportOptions(
        metrics=parse_metrics(request.support),
        replicates=request.replicates if request.HasField("replicates") else None,
        max_replicates=request.max_replicates if request.HasField("max_replicates") else None,
        seed=job.seed,
        branches=branches,
        constraint=given.constraint,
    )
    if (support.replicates or request.max_replicates) and not support.metrics:
        raise InputError("A number of replicates needs --support, as in --support fbp.")
    # Once the user names any start tree, the strategy adds none of its own.
    has_starts = bool(request.starts.ListFields())
    options = SearchOptions(
        strategy=inputs.choice(request.strategy, STRATEGIES, "--strategy"),
        stop_rule=inputs.choice(request.stop_rule, STOP_RULES, "--stop-rule") if request.stop_rule else None,
        parsimony_starts=request.starts.parsimony if has_starts else None,
        random_starts=request.starts.random if has_starts else None,
        spr_radius=int(inputs.positive(request.spr_radius, "--spr-radius")) if request.HasField("spr_radius") else None,
        constraint=given.constraint,
        branches=branches,
        seed=job.seed,
        epsilon=inputs.positive(request.epsilon, "--epsilon") if request.HasField("epsilon") else None,
        keep_visited=support.needs_visited,
    )
    selecting = None
    if None in loaded.models:
        selecting = selection_options(request.candidates, dataset, branches, job.seed)
    elif request.candidates.ListFields():
        job.warn("Every partition has a model, so the options of model selection have no effect.")
    found = Inference(options=options, models=loaded.models_or_default)

    def plan() -> Plan[Inference]:
        user_starts = yield from given.completed(branches.minimum)
        if selecting:
            yield from run(ShowFirstTree(key="search/first-tree", seed=job.seed, constraint=given.constraint))
        found.difficulty = difficulty = yield from predict_difficulty(dataset, job.seed)
        if selecting:
            found.selection = yield from select_models(
                dataset, selecting, given=loaded.models, constraint=given.constraint
            )
            found.models = found.selection.fit.models
        found.searches = yield from search_trees(
            dataset,
            found.models,
            dataclasses.replace(options, user_starts=user_starts),
            difficulty=difficulty.value,
            parsimony=difficulty.parsimony,
        )
        found.best = best = max((search.fit for search in found.searches), key=lambda fit: fit.log_likelihood)
        found.comparison = yield from compare_searches(found.searches, job.seed)
        found.estimates = yield from estimate_support(dataset, best, found.searches, support)
        return found

    def wrap_up(progress: Progress | None) -> Plan[Inference]:
        if found.best is not None:
            yield Note(f"The time limit passed after the search, so its tree has no support. {_GO_ON}", warning=True)
            return found
        yield Note(f"The time limit passed, and this is the best tree so far. {_GO_ON}", warning=True)
        if selecting and not found.selection:
            yield Note("No model had been selected yet, so the default one is used.", warning=True)
        topology = progress.topology if progress else None
        if topology is None:
            topology = yield from run(MakeStart(key="wrap-up/start", seed=job.seed, constraint=given.constraint))
        fit = FitTree(
            key="wrap-up/fit",
            topology=topology,
            models=found.models,
            branches=branches,
            epsilon=_WRAP_UP_EPSILON,
            quick=True,
        )
        return dataclasses.replace(found, best=(yield from run(fit)))

    return Work(
        dataset=dataset,
        plan=plan(),
        finish=lambda outcome: full_output(outcome, presenter, request),
        best_so_far=lambda progress: output_so_far(found, progress, presenter),
        reports_best=lambda key: key.startswith("search"),
        wrap_up=wrap_up,
    )
