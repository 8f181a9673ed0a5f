"""Made-up content for reports."""

import numpy as np

from rami_engine.support.summary import SearchSummary
from rami_engine.trees.convert import to_tree
from rami_engine.trees.tree import Tree
from rami_server.report.data import ReportData, Search, Support
from tests.split_twins import random_topology

AWKWARD_NAMES = [
    "<script>document.title='x'</script>",
    "d'Or/1/2022",
    'say "A&B"',
    "Zürich 東京",
    "=1+1",
    "{{ 7 * 7 }}",
    "]]></text>",
    "W" * 60,
]


def tree_with_lengths(names, seed=1):
    random = np.random.default_rng(seed)
    tree = to_tree(random_topology(len(names), random), names)
    return Tree(tree.parents, np.append(np.nan, random.exponential(0.05, len(tree.parents) - 1)), tree.labels)


def example_report(names, **changes):
    tree = tree_with_lengths(names)
    percent = np.random.default_rng(1).uniform(40, 130, (2, len(tree.parents))).clip(0, 100)
    percent[:, [0, *tree.tips]] = np.nan
    ranking = [
        {"name": name, "log_likelihood": -5000.0 - rank, "free_parameters": 9, "bic": 10_300.0 + rank, "weight": 0.5}
        for rank, name in enumerate(["HKY+G4", "GTR+G4"])
    ]
    searches = [
        Search(start="parsimony", log_likelihood=end, trace=[(0.01, -5900), (0.1, -5010), (0.2, end)], plausible=True)
        for end in (-5000.0, -5002.5)
    ]
    content = {
        "alignment": "<b>genes</b>.fasta",
        "version": "1.2.3",
        "taxa": len(names),
        "sites": 1000,
        "patterns": 400,
        "tree": tree,
        "log_likelihood": -5000.0,
        "partitions": [
            {
                "name": "all",
                "type": "dna",
                "sites": 1000,
                "model_name": "HKY+G4",
                "model": "HKY{1/4}+G4{0.5}",
                "candidates": ranking,
            }
        ],
        "free_parameters": 45,
        "aic": 10_090.0,
        "aicc": np.inf,
        "bic": 10_300.0,
        "difficulty": {
            "difficulty": 0.21,
            "band": "easy",
            "advice": "One search is enough.",
            "drivers": [{"description": "Many sites"}],
        },
        "searches": searches,
        "summary": SearchSummary(2, 2, 4, 0.1, 1),
        "support": [
            Support(metric="fbp", percent=percent[0], replicates=150, converged=True),
            Support(metric="sh-alrt", percent=percent[1], replicates=10_000),
        ],
        "warnings": ['1 sequence identical to an earlier one: "<i>x</i>".'],
    }
    return ReportData(**(content | changes))
