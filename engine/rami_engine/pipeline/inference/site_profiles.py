"""Posterior mean site frequencies (Wang et al. 2018): a mixture is fitted on a guide tree, and then gives way to
one profile for each site."""

import dataclasses
from dataclasses import dataclass

from rami_engine.alignment.dataset import Dataset, DataType, Partition
from rami_engine.errors import InputError
from rami_engine.formats.load import Loaded
from rami_engine.formats.sites.frequencies import write_site_frequencies
from rami_engine.formats.sites.partitions import write_models
from rami_engine.likelihood.fit import Fit, FitTree
from rami_engine.likelihood.options import BranchOptions
from rami_engine.likelihood.posteriors import SitePosteriors
from rami_engine.models.catalogue import protein_matrices
from rami_engine.models.model import Model
from rami_engine.models.parse import parse_model
from rami_engine.models.site_profiles import check_takes_site_profiles, with_site_profiles, without_mixture
from rami_engine.models.spelling import model_name
from rami_engine.pipeline import inputs
from rami_engine.pipeline.results.fitted import Presenter
from rami_engine.pipeline.work import Host, Output, lines
from rami_engine.route.choice import Asked, choose_route
from rami_engine.route.tuning import Tuning
from rami_engine.search.options import SearchOptions, Start
from rami_engine.search.regions.plan import search_by_regions
from rami_engine.search.unit import Search
from rami_engine.trees.topology import Topology
from rami_engine.work.plan import Note, Plan, run
from rami_engine.work.unit import stream_seed
from rami_options.inference import InferOptions

_USUAL_MIXTURE = "+C20+F+G"
_LEAST_EPSILON, _EPSILON_PER_SITE = 0.1, 1e-4


@dataclass(frozen=True)
class Guidance:
    """What the user asked for."""

    tree: Topology | None


def read_guidance(options: InferOptions, loaded: Loaded, branches: BranchOptions, job: Host) -> Guidance | None:
    if not options.pmsf and options.guide_tree is None:
        return None
    if any(model and model.site_profiles for model in loaded.models):
        raise InputError("--pmsf computes the profiles that --site-frequencies gives. Leave one out.")
    pairs = zip(loaded.dataset.partitions, loaded.models, loaded.models_or_default, strict=True)
    wanted = [(part, model) for part, given, model in pairs if model.mixture or (not given and _is_protein(part))]
    if not wanted:
        raise InputError("--pmsf needs protein data and a profile mixture, as in --model LG+C20+F+G.")
    for partition, model in wanted:
        check_takes_site_profiles(partition, model, "--pmsf")
    if options.guide_tree is None:
        return Guidance(None)
    tree, *others = inputs.read_topologies(options.guide_tree, loaded.dataset.names, branches, job.warn)
    if others:
        raise InputError(f"{options.guide_tree.name or 'The guide'} holds {len(others) + 1:,} trees. Give one.")
    return Guidance(tree)


def _is_protein(partition: Partition) -> bool:
    return partition.type is DataType.PROTEIN


def as_mixture(partition: Partition, model: Model, given: Model | None) -> Model:
    """A selected protein model that is no mixture lends its matrix to one."""
    if given or model.mixture or not _is_protein(partition):
        return model
    matrix = model.matrix.name if model.matrix.name in protein_matrices() else "LG"
    return dataclasses.replace(parse_model(matrix + _USUAL_MIXTURE, partition), multiplier=model.multiplier)


def fit_site_profiles(
    loaded: Loaded, models: tuple[Model, ...], guidance: Guidance, options: SearchOptions, tuning: Tuning
) -> Plan[tuple[Fit, tuple[Model, ...]]]:
    """The mixtures' fit on the guide tree, and the models that take their place."""
    dataset, tree = loaded.dataset, guidance.tree
    models = tuple(map(as_mixture, dataset.partitions, models, loaded.models))
    if tree is None:
        tree, models = yield from _search_guide(dataset, models, options, tuning)
    names = ", ".join(dict.fromkeys(model_name(model) for model in models if model.mixture))
    yield Note(f"Fitting {names} on the guide tree, for each site's profile.", stage="profiles", units=2)
    epsilon = max(_LEAST_EPSILON, _EPSILON_PER_SITE * dataset.sites)
    fit = yield from run(
        FitTree(key="guide/fit", topology=tree, models=models, branches=options.branches, epsilon=epsilon, quick=True)
    )
    posteriors = yield from run(SitePosteriors(key="guide/profiles", fit=fit, branches=options.branches))
    yield Note(f"The mixture's log-likelihood on the guide tree: {fit.log_likelihood:.3f}")
    return fit, tuple(
        model if posterior.profiles is None else with_site_profiles(model, partition, posterior.profiles)
        for partition, model, posterior in zip(dataset.partitions, fit.models, posteriors, strict=True)
    )


def guide_options(options: SearchOptions) -> SearchOptions:
    shared = {name: getattr(options, name) for name in ("constraint", "branches", "tuning", "regions")}
    return SearchOptions(strategy="fast", seed=stream_seed(options.seed, "guide"), **shared)


def _search_guide(
    dataset: Dataset, models: tuple[Model, ...], options: SearchOptions, tuning: Tuning
) -> Plan[tuple[Topology, tuple[Model, ...]]]:
    """One quick search without the mixtures. They then start from its rates."""
    yield Note("Searching for a guide tree.", stage="guide")
    plain_models, quick = tuple(map(without_mixture, models, dataset.partitions)), guide_options(options)
    if choose_route(dataset, plain_models, Asked(representation="dense", search=quick), tuning).search == "regions":
        (searched,) = yield from search_by_regions(dataset, plain_models, quick, key="guide/search")
    else:
        searched = yield from run(
            Search(key="guide/search", start=Start("parsimony"), models=plain_models, options=quick)
        )
    shared = ("rates", "invariant", "multiplier")
    return searched.fit.topology, tuple(
        dataclasses.replace(model, **{name: getattr(plain, name) for name in shared}) if model.mixture else plain
        for model, plain in zip(models, searched.fit.models, strict=True)
    )


def guide_output(guide: Fit, models: tuple[Model, ...], presenter: Presenter) -> Output:
    newick, loaded = presenter.newick(guide.topology), presenter.loaded
    mixture = write_models(loaded.dataset, guide.models, loaded.columns)
    return Output(
        {"pmsf": {"guide_tree": newick, "model": mixture, "log_likelihood": guide.log_likelihood}},
        {"sitefreq": write_site_frequencies(models), "guide.nwk": lines([newick])},
    )
