"""The choice between the dense and the sparse back end."""

from rami_engine.errors import InputError
from rami_engine.formats.load import Loaded
from rami_engine.models.model import Model
from rami_engine.models.parse import parse_model
from rami_engine.pipeline.work import Host, Output
from rami_engine.sparse.choice import MOST_DIVERGENCE, divergence, is_outbreak, obstacle

_FIRST_ORDER = "It is to first order in the branch lengths, because the exact one would take over a fifth of the run"


def uses_sparse(requested: str, loaded: Loaded, job: Host, dense_only: str = "") -> bool:
    """Decide, and say so. `dense_only` names an option in use that the sparse back end lacks."""
    dataset = loaded.dataset
    if requested == "dense" or (requested == "auto" and not is_outbreak(dataset)):
        return False
    if reason := obstacle(dataset, loaded.models) or dense_only:
        if requested == "sparse":
            raise InputError(f"The sparse back end cannot be used with {reason}. Leave --representation out.")
        job.log(f"The sequences are near-identical, but with {reason} the slower dense back end is used.")
        return False
    share = divergence(dataset.partitions[0])
    differ = f"the sequences differ from their consensus at {100 * share:.2g}% of the sites"
    job.log(f"Using the sparse back end: {differ}.")
    if share > MOST_DIVERGENCE:
        job.warn(
            f"The sparse back end is made for divergences up to {MOST_DIVERGENCE:.1%}, and {differ}. It fits lengths "
            "and ranks trees to first order, so --representation dense may find a likelier tree."
        )
    return True


def sparse_models(loaded: Loaded, job: Host) -> tuple[Model, ...]:
    if (model := loaded.models[0]) is None:
        job.log("No model is given, so GTR serves.")
    return (model or parse_model("GTR", loaded.dataset.partitions[0]),)


def representation_output(job: Host, *, sparse: bool, exact: bool = True) -> Output:
    if not exact:
        job.log(f"The log-likelihood is approximate. {_FIRST_ORDER}; `rami evaluate --fixed` gives it.")
    return Output({"representation": "sparse" if sparse else "dense", "log_likelihood_exact": exact})
