"""The replicates of the standard bootstrap, which need the model but not the best tree, and run beside the search."""

from rami_engine.likelihood.fit import FitTree
from rami_engine.pipeline.inference.state import Inference
from rami_engine.search.starts import MakeStart
from rami_engine.support.bootstrap import search_replicates
from rami_engine.support.options import STANDARD_METRICS
from rami_engine.work.plan import Plan, run
from rami_engine.work.unit import stream_seed

_EPSILON = 0.5


def search_bootstrap(found: Inference) -> Plan[None]:
    """The model's parameters are those of model selection, or else are fitted on a parsimony tree."""
    options = found.support_options
    # The sparse back end has no parsimony tree to fit them on, so its replicates wait for the search.
    if (
        found.route.is_sparse
        or found.dataset.taxa < 4
        or not any(metric in STANDARD_METRICS for metric in options.metrics)
    ):
        return
    if found.selection and found.selection.fit.models is found.models:
        fit = found.selection.fit
    else:
        seed = stream_seed(options.seed, "replicates' model")
        tree = yield from run(MakeStart(key="replicates/tree", seed=seed, constraint=options.constraint, polish=True))
        unit = FitTree(
            key="replicates/model",
            topology=tree,
            models=found.models,
            branches=found.branches,
            epsilon=_EPSILON,
            quick=True,
        )
        fit = yield from run(unit)
    found.replicates = yield from search_replicates(found.dataset, fit, options)
