"""Telling the user a job's route."""

from rami_engine.pipeline.work import Host, Output
from rami_engine.route.choice import Route

_FIRST_ORDER = "It is to first order in the branch lengths, because the exact one would take over a fifth of the run"


def told(route: Route, job: Host) -> Route:
    for reason in route.reasons:
        (job.warn if reason in route.warnings else job.log)(reason)
    return route


def route_output(route: Route, job: Host, *, exact: bool = True) -> Output:
    if not exact:
        job.log(f"The log-likelihood is approximate. {_FIRST_ORDER}; `rami evaluate --fixed` gives it.")
    return Output({"route": route.summary(), "representation": route.back_end, "log_likelihood_exact": exact})
