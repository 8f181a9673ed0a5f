"""Model selection alone."""

import dataclasses
from typing import Any

from rami_engine.alignment.dataset import Dataset
from rami_engine.errors import InputError
from rami_engine.formats.tables import tsv
from rami_engine.likelihood.fit import BranchOptions
from rami_engine.pipeline import inputs
from rami_engine.pipeline.results.fitted import Presenter
from rami_engine.pipeline.results.merging import check_mergeable, scheme_output, with_scheme
from rami_engine.pipeline.results.route import route_output, told
from rami_engine.pipeline.work import Host, Output, Work, merged
from rami_engine.route.choice import Asked, choose_route
from rami_engine.selection.candidates import check_options
from rami_engine.selection.merging.plan import Merging, merge_partitions
from rami_engine.selection.options import SelectionOptions
from rami_engine.selection.plan import Selection, select_models
from rami_engine.selection.ranking import describe
from rami_options.inference import Candidates, ModelsOptions

_COLUMNS = ("name", "log_likelihood", "free_parameters", "aic", "aicc", "bic", "weight")


def prepare_models(options: ModelsOptions, job: Host) -> Work[Any]:
    loaded = inputs.load_data(options.data, job, candidates=options.candidates)
    dataset = loaded.dataset
    branches = inputs.branch_options(options.branches)
    selecting = selection_options(options.candidates, dataset, branches, job.seed)
    tree = None
    if options.tree is not None:
        tree, *others = inputs.read_topologies(options.tree, dataset.names, branches, job.warn)
        if others:
            raise InputError(f"{options.tree.name} holds {len(others) + 1:,} trees, and models are compared on one.")
    presenter, asked = Presenter(job, loaded, branches.linkage), Asked(representation="dense", selection=selecting)
    route = told(choose_route(dataset, [None] * len(loaded.models), asked), job)

    def finish(selection: Selection, presenter: Presenter = presenter) -> Output:
        described = presenter.describe(selection.fit, presenter.tree(selection.fit.topology))
        # The tree was not searched for, and must not replace that of an earlier `rami infer`.
        files = {"models.nwk": described.files["tree.nwk"], "model.txt": described.files["model.txt"]}
        return with_ranking(merged(Output(described.summary, files), route_output(route, job)), selection)

    def finish_merged(merging: Merging) -> Output:
        output = finish(merging.selection, dataclasses.replace(presenter, loaded=with_scheme(loaded, merging)))
        return merged(output, scheme_output(merging))

    if options.merge:
        check_mergeable(dataset)
        return Work(dataset=dataset, plan=merge_partitions(dataset, selecting, tree=tree), finish=finish_merged)
    return Work(dataset=dataset, plan=select_models(dataset, selecting, tree=tree), finish=finish)


def selection_options(candidates: Candidates, dataset: Dataset, branches: BranchOptions, seed: int) -> SelectionOptions:
    options = SelectionOptions(
        criterion=candidates.criterion,
        exhaustive=candidates.exhaustive,
        matrices=candidates.matrices,
        frequencies=candidates.frequencies,
        rates=candidates.rates,
        max_categories=candidates.or_default("max_categories"),
        ascertainment=candidates.ascertainment,
        mixtures=candidates.mixtures,
        branches=branches,
        seed=seed,
    )
    check_options(dataset, options)
    return options


def with_ranking(output: Output, selection: Selection) -> Output:
    """Adds each partition's candidates to what `Presenter.describe` says of it."""
    rankings = {ranking["name"]: ranking for ranking in describe(selection)}
    partitions = [partition | rankings.get(partition["name"], {}) for partition in output.summary["partitions"]]
    rows = [
        [name, *(candidate[column] for column in _COLUMNS)]
        for name, ranking in rankings.items()
        for candidate in ranking["candidates"]
    ]
    table = tsv(["partition", "model", *_COLUMNS[1:]], rows)
    return merged(output, Output({"criterion": selection.criterion, "partitions": partitions}, {"models.tsv": table}))
