from rami_engine.pipeline.work import Output
from rami_engine.route.choice import Asked, choose_route


def uses_sparse(requested, loaded, job):
    return choose_route(loaded.dataset, loaded.models, Asked(representation=requested)).is_sparse


def sparse_models(loaded, job):
    return choose_route(loaded.dataset, loaded.models, Asked(representation="sparse")).models


def representation_output(job, *, sparse, exact=True):
    return Output({"representation": "sparse" if sparse else "dense", "log_likelihood_exact": exact})
