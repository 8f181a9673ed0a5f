"""`rami models`: model selection alone."""

import dataclasses

from rami_engine.alignment.dataset import Dataset
from rami_engine.errors import InputError
from rami_engine.likelihood.fit import BranchOptions
from rami_engine.selection.candidates import check_options
from rami_engine.selection.options import SelectionOptions
from rami_engine.selection.plan import Selection, select_models
from rami_engine.selection.ranking import describe
from rami_protos.v1.inference_pb2 import Candidates, ModelsRequest
from rami_server.kinds import inputs
from rami_server.kinds.fitted import Presenter, merged
from rami_server.kinds.interface import JobContext, Output, Work
from rami_server.report.tables import tsv

_COLUMNS = ("name", "log_likelihood", "free_parameters", "aic", "aicc", "bic", "weight")


def prepare(request: ModelsRequest, job: JobContext) -> Work[Selection]:
    loaded = inputs.load_data(request.data, job)
    dataset = loaded.dataset
    branches = inputs.branch_options(request.branches)
    options = selection_options(request.candidates, dataset, branches, job.seed)
    tree = None
    if request.HasField("tree"):
        tree, *others = inputs.read_topologies(request.tree, job, dataset.names, branches)
        if others:
            raise InputError(f"{request.tree.name} holds {len(others) + 1:,} trees, and models are compared on one.")
    presenter = Presenter(job, loaded, branches.linkage)

    def finish(selection: Selection) -> Output:
        described = presenter.describe(selection.fit, presenter.tree(selection.fit.topology))
        # The tree was not searched for, and must not replace that of an earlier `rami infer`.
        files = {"models.nwk": described.files["tree.nwk"], "model.txt": described.files["model.txt"]}
        return with_ranking(Output(described.summary, files), selection)

    return Work(dataset=dataset, plan=select_models(dataset, options, tree=tree), finish=finish)


def selection_options(candidates: Candidates, dataset: Dataset, branches: BranchOptions, seed: int) -> SelectionOptions:
    options = SelectionOptions(
        criterion=inputs.choice(candidates.criterion, ("bic", "aic", "aicc"), "--criterion"),
        exhaustive=candidates.exhaustive,
        matrices=tuple(candidates.matrices),
        frequencies=tuple(candidates.frequencies),
        rates=tuple(candidates.rates),
        ascertainment=candidates.ascertainment,
        branches=branches,
        seed=seed,
    )
    if candidates.HasField("max_categories"):
        options = dataclasses.replace(options, max_categories=candidates.max_categories)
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
