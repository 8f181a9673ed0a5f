"""Fit branch lengths and free parameters on given trees."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from rami_engine.formats.loading.layout import Reading, lay_out
from rami_engine.formats.trees import read_trees
from rami_engine.likelihood.fit import Fit, FitTree
from rami_engine.likelihood.posteriors import SitePosterior, SitePosteriors
from rami_engine.models.model import Model
from rami_engine.models.spelling import model_name
from rami_engine.pipeline import inputs
from rami_engine.pipeline.results.ancestors import Ancestors, ancestors_output, reconstruct
from rami_engine.pipeline.results.fitted import Presenter
from rami_engine.pipeline.results.mutations import mutation_output, on_branches
from rami_engine.pipeline.results.route import route_output, told
from rami_engine.pipeline.results.site_tables import by_site, site_rates_output, write_site_likelihoods
from rami_engine.pipeline.work import Host, Output, Work, lines, merged
from rami_engine.route.choice import Asked, choose_route
from rami_engine.selection.options import SelectionOptions
from rami_engine.selection.plan import select_models
from rami_engine.sparse.mutations import Mutations, TraceMutations
from rami_engine.wording import counted, listed
from rami_engine.work.plan import Note, Plan, run, run_all
from rami_options.inference import EvaluateOptions


@dataclass(frozen=True)
class Evaluated:
    fits: list[Fit]
    best: Fit
    ancestors: Ancestors | None
    posteriors: list[SitePosterior] | None = None
    mutations: Mutations | None = None


def prepare_evaluate(options: EvaluateOptions, job: Host) -> Work[Evaluated]:
    loaded = inputs.load_data(options.data, job)
    dataset = loaded.dataset
    branches = inputs.branch_options(options.branches, dataset)
    topologies = inputs.read_topologies(options.trees, dataset.names, branches, job.warn)
    topologies = inputs.join_partition_trees(topologies, len(dataset.partitions), branches)
    presenter = Presenter(job, loaded, branches.linkage, inputs.outgroup_names(options.outgroup, dataset.names))
    epsilon = options.or_default("epsilon")
    selects = options.data.model.strip().lower() == "auto" and None in loaded.models
    selecting = SelectionOptions(branches=branches, seed=job.seed) if selects else None
    given = loaded.models if selects else loaded.models_or_default
    route = told(choose_route(dataset, given, Asked(representation=options.representation, selection=selecting)), job)
    if not selects:
        if None in loaded.models:
            names = dict.fromkeys(map(model_name, loaded.models_or_default))
            job.log(f"Where no model is given, the default serves: {', '.join(names)}")
        if options.fix_model and (unfitted := [model for model in loaded.models_or_default if _has_unknowns(model)]):
            job.warn(
                f"The model is not fitted, so the free parameters of {listed([model_name(unfitted[0])])} keep their "
                "start values. Give their values in braces, or let Rami fit them."
            )
    if options.fix_lengths and any(np.isnan(topology.lengths).any() for topology in topologies):
        job.warn("Branch lengths are not fitted, and some branches have none, so those get a default length.")

    def plan() -> Plan[Evaluated]:
        models = loaded.models_or_default
        if selecting:
            models = (
                yield from select_models(dataset, selecting, tree=topologies[0], given=loaded.models, models_only=True)
            ).fit.models
        verb = "Scoring" if options.fix_lengths and options.fix_model else "Fitting"
        yield Note(f"{verb} {counted(len(topologies), 'tree')}", stage="evaluate", units=len(topologies))
        fits = yield from run_all(
            [
                FitTree(
                    key=f"tree/{number}",
                    topology=topology,
                    models=models,
                    branches=branches,
                    fit_lengths=not options.fix_lengths,
                    fit_models=not options.fix_model,
                    epsilon=epsilon,
                    per_pattern=options.site_likelihoods,
                    fitter=route.fitter,
                )
                for number, topology in enumerate(topologies, 1)
            ]
        )
        best = max(fits, key=lambda fit: fit.log_likelihood)
        ancestors = None
        if options.ancestral and options.trees:
            typed = read_trees(options.trees.read(), names=dataset.names)[fits.index(best)]
            ancestors = yield from reconstruct(best, typed, presenter, branches)
        posteriors = None
        if options.site_rates:
            posteriors = yield from run(SitePosteriors(key="site-rates", fit=best, branches=branches))
        mutations = None
        if route.is_sparse and not ancestors:
            mutations = yield from run(TraceMutations(key="mutations", fit=best, branches=branches))
        return Evaluated(fits, best, ancestors, posteriors, mutations)

    def finish(outcome: Evaluated) -> Output:
        outputs = [_output(outcome, presenter), route_output(route, job)]
        if outcome.mutations:
            outputs.append(mutation_output(*on_branches(outcome.mutations, outcome.best.topology, presenter)))
        if outcome.ancestors:
            content = options.data.alignment.read() if options.data.alignment else None
            alignment = lay_out(content, Reading(**inputs.reading(options.data, job))).alignment
            outputs.append(ancestors_output(outcome.ancestors, presenter, alignment))
        return merged(*outputs)

    return Work(dataset=dataset, plan=plan(), finish=finish)


def _has_unknowns(model: Model) -> bool:
    return any(block.sizes for block in model.blocks.values())


def _output(outcome: Evaluated, presenter: Presenter) -> Output:
    best, dataset = outcome.best, presenter.loaded.dataset
    described = presenter.describe(best, presenter.tree(best.topology, warn=True))
    trees: list[dict[str, Any]] = [
        {
            "log_likelihood": fit.log_likelihood,
            "tree": described.summary["tree"] if fit is best else presenter.newick(fit.topology),
        }
        for fit in outcome.fits
    ]
    summary: dict[str, Any] = {"trees": trees}
    files = {"trees.nwk": lines(tree["tree"] for tree in trees)} if len(trees) > 1 else {}
    if best.patterns is not None:
        summary["site_log_likelihoods"] = by_site(dataset, best.patterns)
        files["sitelh"] = write_site_likelihoods(
            [by_site(dataset, fit.patterns) for fit in outcome.fits if fit.patterns is not None]
        )
    presenter.job.log(f"Log-likelihood: {best.log_likelihood:.6f}")
    rates = site_rates_output(dataset, outcome.posteriors) if outcome.posteriors else Output({})
    return merged(described, Output(summary, files), rates)
