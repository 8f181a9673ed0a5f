"""The memory of all the support that was asked for, before there is a tree."""

import numpy as np

from rami_engine.alignment.dataset import Dataset
from rami_engine.likelihood.options import Fit
from rami_engine.search.ties import FindUnresolved
from rami_engine.support.options import STANDARD_METRICS, SupportOptions
from rami_engine.support.plan import ratio_tests
from rami_engine.support.ufboot.exploration import Climb, GrowCandidates
from rami_engine.support.ufboot.plan import REPLICATES
from rami_engine.work.memory import Memory, largest
from rami_engine.work.unit import Unit


def support_memory(dataset: Dataset, fit: Fit, options: SupportOptions) -> Memory:
    """Of `fit`, only the models count."""
    if dataset.taxa < 4:
        return Memory()
    units: list[Unit] = []
    if "sh-alrt" in options.metrics:
        units += ratio_tests(dataset, fit, np.zeros(dataset.taxa - 3, np.int32), options)[:1]
    if "ufboot" in options.metrics:
        search, highest = options.search, np.zeros(max(options.replicates or 0, REPLICATES))
        units += [
            Climb(key="", best=fit, options=search, starts=(), iteration=0, disturbed=False, cutoff=0, highest=highest),
            GrowCandidates(key="", best=fit, options=search, start=0, end=0),
            FindUnresolved(key="", fit=fit, branches=options.branches, flat=True),
        ]
    needs = [unit.memory(dataset) for unit in units]
    if options.refine_ufboot or any(metric in STANDARD_METRICS for metric in options.metrics):
        needs.append(options.searcher.sample_memory(dataset, fit.models, options.search))
    return largest(needs)
