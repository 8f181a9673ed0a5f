"""What `rami infer` gives the user: the summary, the tree files and the report."""

import dataclasses
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from rami_engine.difficulty.explanation import explain
from rami_engine.difficulty.plan import Difficulty
from rami_engine.likelihood.fit import Fit
from rami_engine.models.model import Model
from rami_engine.search.plan import Searched, SearchOptions
from rami_engine.selection.plan import Selection
from rami_engine.support.estimates import Estimates
from rami_engine.support.summary import SearchComparison
from rami_engine.trees.tree import Tree
from rami_engine.work.unit import Progress
from rami_protos import VERSION
from rami_protos.v1.inference_pb2 import InferRequest
from rami_server.kinds.fitted import Presenter, lines, merged
from rami_server.kinds.interface import Output
from rami_server.kinds.models import with_ranking
from rami_server.report import data as report
from rami_server.report.support import support_output, supports_on


@dataclass(kw_only=True)
class Inference:
    """All that a job has found. The plan fills it in as it goes, so that a job cut short can give what there is."""

    options: SearchOptions
    models: tuple[Model, ...]
    difficulty: Difficulty | None = None
    selection: Selection | None = None
    searches: Sequence[Searched] = ()
    best: Fit | None = None
    comparison: SearchComparison | None = None
    estimates: Estimates = field(default_factory=Estimates)


def output_so_far(found: Inference, progress: Progress, presenter: Presenter) -> Output:
    summary = {"difficulty": found.difficulty and found.difficulty.value}
    if found.best is not None:
        return merged(presenter.describe(found.best, presenter.tree(found.best.topology)), Output(summary))
    assert progress.topology is not None
    # The search's present parameter values are not known here, so there is no fitted model to give.
    newick = presenter.newick(progress.topology)
    return Output({"log_likelihood": progress.log_likelihood, "tree": newick, **summary}, {"tree.nwk": lines([newick])})


def full_output(found: Inference, presenter: Presenter, request: InferRequest) -> Output:
    assert found.best is not None
    tree = presenter.tree(found.best.topology, warn=True)
    supports = supports_on(tree, presenter.loaded.dataset.names, found.estimates)
    replicates = [presenter.tree(topology) for topology in found.estimates.bootstrap_trees]
    output = presenter.describe(found.best, tree)
    if found.selection:
        output = with_ranking(output, found.selection)
    settings = {
        "difficulty": found.difficulty and found.difficulty.value,
        "difficulty_details": found.difficulty and explain(found.difficulty),
        "strategy": found.options.strategy,
        "seed": found.options.seed,
    }
    output = merged(output, Output(settings), _searches(found, presenter), support_output(tree, supports, replicates))
    presenter.job.log(f"Best log-likelihood: {found.best.log_likelihood:.6f}")
    if request.no_report:
        return output
    from rami_server.report.page import report_files

    data = _report_data(found, output.summary, tree, supports, presenter, request)
    return merged(output, Output({}, report_files(data)))


def _searches(found: Inference, presenter: Presenter) -> Output:
    searches: list[dict[str, Any]] = [
        {"start": search.start, "log_likelihood": search.fit.log_likelihood} for search in found.searches
    ]
    if not searches:
        return Output({"searches": []})
    trees = [presenter.newick(search.fit.topology) for search in found.searches]
    summary: dict[str, Any] = {"searches": searches}
    files = {
        "trees.nwk": lines(trees),
        "starts.nwk": lines(presenter.newick(search.start_topology) for search in found.searches),
    }
    if comparison := found.comparison:
        for index, search in enumerate(searches):
            search["rf_to_best"] = comparison.rf_to_best[index]
            search["au"], search["plausible"] = comparison.au[index], comparison.plausible[index]
        summary["search_summary"] = dataclasses.asdict(comparison.summary)
        summary["plausible_set"] = [trees[index] for index in comparison.plausible_trees]
        files["plausible.nwk"] = lines(summary["plausible_set"])
    return Output(summary, files)


def _report_data(
    found: Inference,
    summary: Mapping[str, Any],
    tree: Tree,
    supports: Sequence[report.Support],
    presenter: Presenter,
    request: InferRequest,
) -> report.ReportData:
    job, options, details = presenter.job, found.options, summary["difficulty_details"]
    criterion = summary.get("criterion", "bic")
    same = ("taxa", "sites", "patterns", "log_likelihood", "free_parameters", "aic", "aicc", "bic")
    return report.ReportData(
        **{key: summary[key] for key in same},
        alignment=request.data.alignment.name,
        version=VERSION,
        tree=tree,
        partitions=[_report_partition(partition, criterion) for partition in summary["partitions"]],
        job=job.id,
        seconds=job.seconds,
        seed=job.seed,
        strategy=options.strategy,
        stop_rule=options.stop_rule,
        criterion=criterion,
        linkage=options.branches.linkage.value,
        outgroup=presenter.outgroup,
        constrained=options.constraint is not None,
        difficulty=details
        and report.Difficulty(
            value=details["difficulty"],
            band=details["band"],
            advice=details["advice"],
            drivers=[driver["description"] for driver in details["drivers"]],
        ),
        searches=[
            report.Search(**described, trace=job.traces.get(search.key, ()))
            for search, described in zip(found.searches, summary["searches"], strict=True)
        ],
        summary=found.comparison.summary if found.comparison else None,
        support=supports,
        warnings=job.warnings,
        settings={"--spr-radius": str(options.spr_radius)} if options.spr_radius else {},
    )


def _report_partition(partition: Mapping[str, Any], criterion: str) -> report.PartitionModel:
    return report.PartitionModel(
        name=partition["name"],
        type=partition["type"],
        sites=partition["sites"],
        model=partition["model_name"],
        fitted=partition["model"],
        ranking=[
            report.RankedModel(
                name=candidate["name"],
                log_likelihood=candidate["log_likelihood"],
                parameters=candidate["free_parameters"],
                score=candidate[criterion],
                weight=candidate["weight"],
            )
            for candidate in partition.get("candidates", ())
        ],
    )
