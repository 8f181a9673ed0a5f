"""Sends small data down each route, by a tuning record with other sizes."""

import dataclasses

from rami_engine.library.keywords import read_options
from rami_engine.library.session import Session
from rami_engine.pipeline.loci.study import prepare_study
from rami_engine.route.tuning import RouteTuning, Tuning
from rami_engine.search.tuning import RegionTuning
from rami_options.inference import InferOptions

ROUTES = {
    "ordinary": Tuning(),
    "regions": Tuning(
        route=RouteTuning(region_taxa=0, least_region_taxa=0), regions=RegionTuning(region_nodes=4, far_region_nodes=4)
    ),
    "sparse": Tuning(route=RouteTuning(least_sparse_cells=0, most_divergence=0.1)),
    "large sparse": Tuning(route=RouteTuning(least_sparse_cells=0, most_divergence=0.1, small_matrix=0)),
}


def run_tuned(prepare, options_class, tuning, *, memory=1 << 40, **keywords):
    """The result, and the lines of its log."""
    options, log = read_options(options_class, keywords), []
    session = Session(
        seed=1,
        data_type=None,
        threads=1,
        memory=memory,
        time_limit=None,
        on_progress=lambda new: log.append(new.message),
    )
    return session.run(lambda host: prepare(options, host, tuning)), "\n".join(filter(None, log))


def infer_on(route, alignment, tuned=(), **keywords):
    tuning = dataclasses.replace(ROUTES[route], **dict(tuned))
    return run_tuned(prepare_study, InferOptions, tuning, alignment=alignment, **keywords)
