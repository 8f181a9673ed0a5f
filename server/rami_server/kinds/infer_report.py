"""From a finished inference to what its report shows."""

from collections.abc import Mapping, Sequence
from typing import Any

from rami_engine.pipeline import Inference
from rami_engine.trees import Tree, clade_names
from rami_protos import VERSION
from rami_server.kinds.interface import JobContext
from rami_server.report import data as report


def report_data(found: Inference, summary: Mapping[str, Any], alignment: str, job: JobContext) -> report.ReportData:
    options = found.search_options
    same = ("taxa", "sites", "patterns", "log_likelihood", "free_parameters", "aic", "aicc", "bic")
    return report.ReportData(
        **{key: summary[key] for key in (*same, "partitions", "findings")},
        alignment=alignment,
        version=VERSION,
        tree=found.tree,
        job=job.id,
        seconds=job.seconds,
        seed=job.seed,
        strategy=options.strategy,
        stop_rule=options.stop_rule,
        criterion=summary.get("criterion", "bic"),
        linkage=options.branches.linkage.value,
        outgroup=found.presenter.outgroup,
        root=_root(found.tree, found.presenter.outgroup),
        given=found.options.data,
        merged_from=len(found.merging.names) if found.merging else 0,
        exhaustive=found.options.candidates.exhaustive,
        by_regions=found.route.search == "regions",
        collapsed=found.unresolved is not None,
        constrained=options.constraint is not None,
        difficulty=summary["difficulty_details"],
        composition=summary.get("composition"),
        searches=[
            report.Search(**described, trace=job.traces.get(search.key, ()))
            for search, described in zip(found.searches, summary["searches"], strict=True)
        ],
        summary=found.comparison.summary if found.comparison else None,
        support=found.supports,
        mutations=found.branch_mutations[1] if found.branch_mutations else (),
        exact=found.exact,
        sources=tuple(found.sources),
        refined_ufboot=found.options.refine_ufboot,
        warnings=job.warnings,
        terrace=summary.get("terrace"),
        settings={"--spr-radius": str(options.spr_radius)} if options.spr_radius else {},
    )


def _root(tree: Tree, outgroup: Sequence[str]) -> list[str]:
    """The clade that the tree is rooted on, which comes first in it, if that is only a part of the outgroup."""
    first = clade_names(tree, 1)
    return first if set(first) < set(outgroup) else []
