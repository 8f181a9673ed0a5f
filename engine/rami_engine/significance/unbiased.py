"""The approximately unbiased (AU) test of Shimodaira (2002), from bootstrap proportions at several scales."""

import math
from collections.abc import Sequence
from statistics import NormalDist

_FEWEST_EVENTS = 10
"""With fewer wins or losses than this over all scales, a curve would be fitted to noise."""
_NORMAL = NormalDist()


def _upper_tail(z: float) -> float:
    return 0.5 * math.erfc(z / math.sqrt(2))


def au_p_value(proportions: Sequence[float], scales: Sequence[float], replicates: int) -> float:
    """1 - Phi(d - c), where the proportion at scale r is 1 - Phi(d sqrt(r) + c / sqrt(r)).

    The distance d and the curvature c are fitted by maximum likelihood, so that scales without a win count too. Where
    no curve can be fitted, the answer is the plain bootstrap proportion.
    """
    mean = sum(proportions) / len(proportions)
    plain = min(zip(scales, proportions, strict=True), key=lambda pair: abs(pair[0] - 1))[1]
    informative = {scale for scale, proportion in zip(scales, proportions, strict=True) if 0 < proportion < 1}
    if len(informative) < 2 or min(mean, 1 - mean) * replicates * len(scales) < _FEWEST_EVENTS:
        return plain

    # Fisher scoring: weighted least squares on the probit scale, first at the observed values, then at the fitted ones.
    roots = [math.sqrt(scale) for scale in scales]
    floor = 0.5 / replicates
    fitted = [-_NORMAL.inv_cdf(min(max(proportion, floor), 1 - floor)) for proportion in proportions]
    signed_distance = math.inf
    for _ in range(50):
        dd = dc = cc = dz = cz = 0.0
        for root, z, proportion in zip(roots, fitted, proportions, strict=True):
            density, expected = _NORMAL.pdf(z), _upper_tail(z)
            weight = density * density / (expected * _upper_tail(-z))
            target = z - (proportion - expected) / density
            dd, dc, cc = dd + weight * root * root, dc + weight, cc + weight / (root * root)
            dz, cz = dz + weight * root * target, cz + weight * target / root
        determinant = dd * cc - dc * dc
        if determinant <= 1e-12 * dd * cc:
            return plain
        distance, curvature = (cc * dz - dc * cz) / determinant, (dd * cz - dc * dz) / determinant
        previous, signed_distance = signed_distance, distance - curvature
        if abs(signed_distance - previous) < 1e-7:
            return _upper_tail(signed_distance)
        fitted = [min(max(distance * root + curvature / root, -7.0), 7.0) for root in roots]
    return plain
