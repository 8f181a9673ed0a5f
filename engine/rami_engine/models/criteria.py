"""Information criteria."""

import math
from collections.abc import Sequence

from rami_engine.models.model import Linkage, Model


def free_parameters(models: Sequence[Model], taxa: int, linkage: Linkage = Linkage.SCALED, absent: int = 0) -> int:
    """The models' parameters, the 2n - 3 branches of n taxa less those `absent`, and the partitions' multipliers."""
    branches = max(2 * taxa - 3 - absent, 0)
    count = sum(model.free_parameters for model in models)
    if linkage is Linkage.UNLINKED:
        return count + branches * len(models)
    if linkage is Linkage.SCALED:
        # One multiplier is redundant with the tree's length, unless a fixed one sets the scale.
        count += min(sum(not model.fixed_multiplier for model in models), len(models) - 1)
    return count + branches


def criteria(log_likelihood: float, parameters: int, sites: int) -> tuple[float, float, float]:
    """AIC, AICc and BIC. AICc's divisor, sites - parameters - 1, is held at 1 or more so that it stays a penalty."""
    aic = 2 * parameters - 2 * log_likelihood
    aicc = aic + 2 * parameters * (parameters + 1) / max(sites - parameters - 1, 1)
    return aic, aicc, parameters * math.log(sites) - 2 * log_likelihood
