"""The report: one HTML page that needs no other file and no network."""

from functools import cache
from pathlib import Path

import jinja2
import numpy as np

from rami_engine.trees import Tree, tip_names, tree_splits
from rami_server.report.chart import draw_traces
from rami_server.report.concordance import describe_concordance
from rami_server.report.data import CRITERIA, METRICS, ReportData
from rami_server.report.drawing import draw_tree
from rami_server.report.methods import describe_methods
from rami_server.report.viewer import describe_viewer


def _number(value: float, digits: int = 0) -> str:
    return f"{value:,.{digits}f}".replace("-", "\N{MINUS SIGN}") if np.isfinite(value) else "undefined"


@cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).with_name("templates")),
        autoescape=True,
        auto_reload=False,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["number"] = _number
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    return environment


def _support_rows(data: ReportData) -> list[dict[str, object]]:
    if not data.support:
        return []
    splits = tree_splits(data.tree, tip_names(data.tree))
    nodes = splits.branches[np.unique(splits.hashes, return_index=True)[1]]
    return [
        {
            "metric": METRICS[support.metric],
            "replicates": support.replicates,
            "mean": support.percent[nodes].mean(),
            "strong": np.count_nonzero(support.percent[nodes] + 0.5 >= METRICS[support.metric].strong),
            "branches": len(nodes),
        }
        for support in data.support
        if len(nodes)
    ]


def report_files(data: ReportData) -> dict[str, str]:
    """The page and the drawing alone, by what follows the prefix."""
    factors = data.concordance.supports if data.concordance else ()
    supports = [*data.support, *factors]
    drawing = draw_tree(data.tree, supports, midpoint=not data.outgroup)
    rooted_on = "the largest clade within the outgroup" if data.root else "the outgroup" * bool(data.outgroup)
    methods, references = describe_methods(data)
    page = (
        _environment()
        .get_template("report.html")
        .render(
            data=data,
            title=data.alignment,
            findings=data.findings,
            viewer=describe_viewer(data.alignment, data.tree, supports, rooted_on=rooted_on, drawing=drawing),
            chart=draw_traces(data.searches),
            criterion=CRITERIA[data.criterion][0],
            support=_support_rows(data),
            concordance=data.concordance and describe_concordance(data.concordance),
            methods=methods,
            references=references,
        )
    )
    return {"report.html": page, "tree.svg": drawing}


def page_so_far(alignment: str, tree: Tree, log_likelihood: float | None, *, rooted: bool) -> str:
    """The viewer alone, for a job that has not ended."""
    viewer = describe_viewer(alignment, tree, (), rooted_on="the outgroup, as far as it is a clade" * rooted)
    template = _environment().get_template("so_far.html")
    return template.render(title=alignment, viewer=viewer, log_likelihood=log_likelihood, support=())
