"""What an inference gives the user: the summary and the text files."""

import dataclasses
from typing import Any

import numpy as np

from rami_engine.alignment.composition import describe_composition
from rami_engine.difficulty.explanation import explain
from rami_engine.formats.newick import write_newick
from rami_engine.pipeline.inference.site_profiles import guide_output
from rami_engine.pipeline.inference.state import Inference
from rami_engine.pipeline.inference.terrace import terrace_output
from rami_engine.pipeline.models import with_ranking
from rami_engine.pipeline.results.merging import scheme_output
from rami_engine.pipeline.results.mutations import mutation_output
from rami_engine.pipeline.results.route import route_output
from rami_engine.pipeline.results.site_tables import site_rates_output
from rami_engine.pipeline.results.support import describe_support
from rami_engine.pipeline.work import Output, lines, merged
from rami_engine.work.unit import Progress


def output_so_far(found: Inference, progress: Progress) -> Output:
    presenter = found.presenter
    summary = {"difficulty": found.difficulty and found.difficulty.value}
    if found.best is not None:
        return merged(presenter.describe(found.best, presenter.tree(found.best.topology)), Output(summary))
    assert progress.topology is not None
    # The search's present parameter values are not known here, so there is no fitted model to give.
    newick = presenter.newick(progress.topology)
    return Output({"log_likelihood": progress.log_likelihood, "tree": newick, **summary}, {"tree.nwk": lines([newick])})


def full_output(found: Inference) -> Output:
    output = merged(*(section(found) for section in SECTIONS))
    found.job.log(f"Best log-likelihood: {found.fit.log_likelihood:.6f}")
    return output


def _best(found: Inference) -> Output:
    output = found.presenter.describe(found.fit, found.tree)
    return with_ranking(output, found.selection) if found.selection else output


def _settings(found: Inference) -> Output:
    return Output(
        {
            "difficulty": found.difficulty and found.difficulty.value,
            "difficulty_details": found.difficulty and explain(found.difficulty),
            "strategy": found.search_options.strategy,
            "seed": found.job.seed,
            "references": [source.reference for source in found.sources],
        }
    )


def _sites(found: Inference) -> Output:
    outputs = [Output({"composition": describe_composition(found.dataset)})]
    if found.guide:
        outputs.append(guide_output(found.guide, found.models, found.presenter))
    if found.site_posteriors:
        outputs.append(site_rates_output(found.dataset, found.site_posteriors))
    return merged(*outputs)


def _route(found: Inference) -> Output:
    output = route_output(found.route, found.job, exact=found.exact)
    return merged(output, mutation_output(*found.branch_mutations)) if found.branch_mutations else output


def _support(found: Inference) -> Output:
    replicates = [found.presenter.tree(topology) for topology in found.estimates.bootstrap_trees]
    return describe_support(found.tree, found.supports, replicates)


def _ufboot_trees(found: Inference) -> Output:
    """Without lengths, since those were not fitted to the replicates."""
    trees = (found.presenter.tree(topology) for topology in found.estimates.ufboot_trees)
    bare = [write_newick(dataclasses.replace(tree, lengths=np.full(len(tree.parents), np.nan))) for tree in trees]
    return Output({}, {"ufboot-trees.nwk": lines(bare)} if bare else {})


def _searches(found: Inference) -> Output:
    presenter = found.presenter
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


def _scheme(found: Inference) -> Output:
    return scheme_output(found.merging) if found.merging else Output({})


SECTIONS = (
    _best,
    _settings,
    _route,
    _searches,
    _sites,
    _support,
    _ufboot_trees,
    _scheme,
    terrace_output,
)
"""Each gives some keys and files. After a time limit, they also see an inference whose later stages have not run."""
