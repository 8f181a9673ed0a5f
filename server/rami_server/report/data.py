"""All that a report shows, as plain values. A part that is left empty is left out of the page."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from rami_engine.pipeline import METRICS as METRICS
from rami_engine.pipeline import BranchMutations, Concordance
from rami_engine.sources import Source
from rami_engine.support import SearchSummary
from rami_engine.support import Support as Support
from rami_engine.trees import Tree
from rami_options.data import Data

Described = Mapping[str, Any]
"""As in the summary."""

CRITERIA = {
    "bic": ("BIC", "Bayesian information criterion"),
    "aic": ("AIC", "Akaike information criterion"),
    "aicc": ("AICc", "corrected Akaike information criterion"),
}


@dataclass(frozen=True, kw_only=True)
class Search:
    start: str
    log_likelihood: float
    trace: Sequence[tuple[float, float]] = ()
    """Seconds and log-likelihood."""
    rf_to_best: int | None = None
    au: float | None = None
    plausible: bool | None = None


@dataclass(frozen=True, eq=False, kw_only=True)
class ReportData:
    alignment: str
    """The file's name."""
    version: str
    taxa: int
    sites: int
    patterns: int
    tree: Tree
    log_likelihood: float
    partitions: Sequence[Described]
    free_parameters: int
    aic: float
    aicc: float
    bic: float
    job: str = ""
    seconds: float | None = None
    seed: int = 1
    strategy: str = "auto"
    stop_rule: str | None = None
    criterion: str = "bic"
    linkage: str = "scaled"
    outgroup: Sequence[str] = ()
    """The taxa on which `tree` is rooted. With none, the drawing is rooted at the midpoint."""
    root: Sequence[str] = ()
    """If the outgroup is no clade, the part of it that was used."""
    given: Data = Data()
    """The options by which the alignment was read."""
    merged_from: int = 0
    """The number of partitions before `--merge`."""
    exhaustive: bool = False
    by_regions: bool = False
    collapsed: bool = False
    constrained: bool = False
    difficulty: Described | None = None
    composition: Described | None = None
    searches: Sequence[Search] = ()
    summary: SearchSummary | None = None
    support: Sequence[Support] = ()
    mutations: Sequence[BranchMutations] = ()
    exact: bool = True
    """Whether the log-likelihood is."""
    concordance: Concordance | None = None
    refined_ufboot: bool = False
    sources: Sequence[Source] = ()
    """Of all the methods that the analysis used."""
    findings: Sequence[Described] = ()
    warnings: Sequence[str] = ()
    terrace: Described | None = None
    settings: Mapping[str, str] = field(default_factory=dict)
    """Further options to record, by their names on the command line."""
