"""The main analysis: predict the difficulty, select models, search, and estimate support."""

import dataclasses

from rami_engine import sources
from rami_engine.difficulty.plan import predict_difficulty
from rami_engine.likelihood.fit import FitTree
from rami_engine.likelihood.options import ROUGH_EPSILON
from rami_engine.likelihood.posteriors import SitePosteriors
from rami_engine.models.sources import model_sources
from rami_engine.pipeline.inference.memory import require_memory
from rami_engine.pipeline.inference.order import in_turn, side_by_side
from rami_engine.pipeline.inference.output import full_output, output_so_far
from rami_engine.pipeline.inference.replicates import search_bootstrap
from rami_engine.pipeline.inference.site_profiles import fit_site_profiles
from rami_engine.pipeline.inference.state import Inference, begin
from rami_engine.pipeline.inference.terrace import find_terrace
from rami_engine.pipeline.results.merging import with_scheme
from rami_engine.pipeline.work import GO_ON, Host, Work
from rami_engine.route.choice import choose_route
from rami_engine.route.tuning import Tuning
from rami_engine.search.first_tree import ShowFirstTree
from rami_engine.search.options import Start
from rami_engine.search.starts import MakeStart
from rami_engine.search.ties import FindUnresolved
from rami_engine.search.unit import Search
from rami_engine.selection.merging.plan import merge_partitions
from rami_engine.selection.merging.schemes import on_scheme
from rami_engine.selection.plan import select_models
from rami_engine.sparse.mutations import TraceMutations
from rami_engine.support.plan import estimate_support
from rami_engine.support.summary import compare_searches
from rami_engine.work.plan import Note, Plan, run
from rami_engine.work.unit import Progress
from rami_options.inference import InferOptions


def prepare_infer(options: InferOptions, job: Host, tuning: Tuning = Tuning()) -> Work[Inference]:
    found = begin(options, job, tuning)
    return Work(
        dataset=found.dataset,
        plan=_whole_plan(found),
        finish=full_output,
        best_so_far=lambda progress: output_so_far(found, progress),
        reports_best=lambda key: key.startswith("search"),
        wrap_up=lambda progress: _as_merged(found, _wrap_up(found, progress)),
    )


def _plan(found: Inference) -> Plan[Inference]:
    # The longest chain goes first, and the rest fills its gaps.
    if _needs_difficulty(found):
        yield from in_turn(side_by_side(PREPARING, _predict_difficulty), SEARCHING)(found)
    else:
        yield from side_by_side(in_turn(PREPARING, SEARCHING), _predict_difficulty)(found)
    yield from CONCLUDING(found)
    return found


def _whole_plan(found: Inference) -> Plan[Inference]:
    yield from require_memory(found)
    if found.options.merge:
        yield from side_by_side(_show_first_tree, _merge)(found)
    return (yield from _as_merged(found, _plan(found)))


def _as_merged(found: Inference, plan: Plan[Inference]) -> Plan[Inference]:
    return on_scheme(plan, found.merging.scheme) if found.merging else plan


def _merge(found: Inference) -> Plan[None]:
    assert found.selection_options is not None
    if None in found.loaded.models:
        found.cite(sources.SELECTION)
    found.merging = yield from merge_partitions(
        found.dataset, found.selection_options, given=found.loaded.models, constraint=found.given.constraint
    )
    found.loaded = with_scheme(found.loaded, found.merging)
    found.presenter = dataclasses.replace(found.presenter, loaded=found.loaded)
    found.selection, found.models = found.merging.selection, found.merging.selection.fit.models
    found.cite(sources.RELAXED_CLUSTERING)


def _needs_difficulty(found: Inference) -> bool:
    return found.search_options.strategy != "fast" and not found.route.is_sparse


def _complete_starts(found: Inference) -> Plan[None]:
    if found.route.is_sparse:
        found.user_starts = found.given.partial(found.branches.minimum)
    else:
        completed = yield from found.given.completed(found.branches.minimum)
        found.user_starts = tuple(Start("user", tree) for tree in completed)


def _show_first_tree(found: Inference) -> Plan[None]:
    if found.selection_options and not found.merging:
        yield from run(ShowFirstTree(key="search/first-tree", seed=found.job.seed, constraint=found.given.constraint))


def _predict_difficulty(found: Inference) -> Plan[None]:
    if found.route.predicts_difficulty:
        found.difficulty = yield from predict_difficulty(found.dataset, found.job.seed, found.tuning.difficulty)
        found.cite(sources.DIFFICULTY)


def _select_models(found: Inference) -> Plan[None]:
    if found.selection_options and not found.merging:
        found.selection = yield from select_models(
            found.dataset,
            found.selection_options,
            given=found.loaded.models,
            constraint=found.given.constraint,
            models_only=True,
        )
        found.models = found.selection.fit.models
        found.cite(sources.SELECTION)


def _fit_site_profiles(found: Inference) -> Plan[None]:
    if found.guidance:
        found.guide, found.models = yield from fit_site_profiles(
            found.loaded, found.models, found.guidance, found.search_options, found.tuning
        )
        found.cite(*model_sources(found.guide.models))


def _settle_route(found: Inference) -> Plan[None]:
    first, route = found.route, choose_route(found.dataset, found.models, found.asked, found.tuning)
    for reason in route.reasons:
        if reason not in first.reasons:
            yield Note(reason, warning=reason in route.warnings)
    found.route = route.after(first)
    if found.selection:
        yield from require_memory(found)


def _search(found: Inference) -> Plan[None]:
    difficulty = found.difficulty if _needs_difficulty(found) else None
    found.searches = yield from found.route.search_trees(
        found.dataset,
        dataclasses.replace(found.search_options, user_starts=found.user_starts),
        difficulty=difficulty.value if difficulty else None,
        parsimony=difficulty.parsimony if difficulty else (),
    )
    found.best = max((search.fit for search in found.searches), key=lambda fit: fit.log_likelihood)
    found.cite(*model_sources(found.fit.models), *(source for search in found.searches for source in search.sources))


def _trace_mutations(found: Inference) -> Plan[None]:
    if found.route.is_sparse:
        found.mutations = yield from run(TraceMutations(key="mutations", fit=found.fit, branches=found.branches))


def _find_polytomies(found: Inference) -> Plan[None]:
    if found.options.collapse:
        found.unresolved = yield from run(FindUnresolved(key="collapse", fit=found.fit, branches=found.branches))


def _compare_searches(found: Inference) -> Plan[None]:
    found.comparison = yield from compare_searches(found.searches, found.job.seed)
    found.cite(*found.comparison.sources)


def _estimate_site_rates(found: Inference) -> Plan[None]:
    if found.options.site_rates:
        found.site_posteriors = yield from run(SitePosteriors(key="site-rates", fit=found.fit, branches=found.branches))


def _estimate_support(found: Inference) -> Plan[None]:
    found.estimates = yield from estimate_support(found.dataset, found.fit, found.support_options, found.replicates)
    found.cite(*found.estimates.sources)


# Each stage is a plan that reads the inference so far, and adds to it.
PREPARING = in_turn(side_by_side(_complete_starts, _show_first_tree, _select_models), _fit_site_profiles, _settle_route)
SEARCHING = side_by_side(in_turn(_search, _trace_mutations), search_bootstrap)
CONCLUDING = side_by_side(
    _estimate_support,
    _find_polytomies,
    _compare_searches,
    _estimate_site_rates,
    find_terrace,
)


def _wrap_up(found: Inference, progress: Progress | None) -> Plan[Inference]:
    if found.best is not None:
        yield Note(f"The time limit passed after the search, so its tree has no support. {GO_ON}", warning=True)
        return found
    yield Note(f"The time limit passed, and this is the best tree so far. {GO_ON}", warning=True)
    if found.selection_options and not found.selection:
        yield Note("No model had been selected yet, so the default one is used.", warning=True)
    topology = progress.topology if progress else None
    if (route := found.route).is_sparse:
        # Its search grows a tree if there is none, and spares an exact score that would take long.
        start, options = Start(route.searcher.built_start, topology), found.search_options
        search = Search(
            key="wrap-up/fit", start=start, models=found.models, options=options, searcher=route.searcher, hurried=True
        )
        return dataclasses.replace(found, best=(yield from run(search)).fit)
    if topology is None:
        topology = yield from run(
            MakeStart(key="wrap-up/start", seed=found.job.seed, constraint=found.given.constraint)
        )
    fit = FitTree(
        key="wrap-up/fit",
        topology=topology,
        models=found.models,
        branches=found.branches,
        epsilon=ROUGH_EPSILON,
        quick=True,
    )
    return dataclasses.replace(found, best=(yield from run(fit)))
