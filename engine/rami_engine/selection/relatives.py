"""Which models are nested in which, and how a model starts from a fitted relative."""

from dataclasses import replace

from rami_engine.models.blocks.invariant import InvariantSites
from rami_engine.models.blocks.rates import GIVEN_ALPHA, FreeRates, Gamma, RateVariation, gamma_rates
from rami_engine.models.model import Model
from rami_engine.models.transitions import category_rates
from rami_engine.selection.candidates import Rates

SLOWEST_START = 0.01

Categories = list[tuple[float, float]]
"""(rate, weight), at any scale."""


def matrix_nested(inner: Model, outer: Model) -> bool:
    """Whether `outer` can take on any exchangeabilities and frequencies that `inner` can."""
    special, general = inner.matrix.symmetry, outer.matrix.symmetry
    if not general:
        exchange = inner.matrix.name == outer.matrix.name
    elif not special:
        exchange = len(set(general)) == len(general)
    else:
        exchange = len(set(zip(general, special, strict=True))) == len(set(general))
    return exchange and (outer.frequencies.free or inner.frequencies.term == outer.frequencies.term)


def rates_nested(inner: Rates, outer: Rates) -> bool:
    if inner.invariant > outer.invariant:
        return False
    if outer.family == "R":
        return inner.categories <= outer.categories
    return inner.categories == 1 or (inner.family, inner.categories) == (outer.family, outer.categories)


def with_matrix(model: Model, matrix: Model, relative: Model) -> Model:
    """`model`'s rates with `matrix`, whose free values are as near to `relative`'s as its symmetry allows."""
    frequencies = matrix.frequencies
    frequencies = replace(frequencies, rows=relative.frequencies.rows) if frequencies.free else frequencies
    return replace(model, matrix=matrix.matrix.resembling(relative.matrix), frequencies=frequencies)


def start_alpha(model: Model) -> float:
    """The model's own, if it has one."""
    return min(model.rates.alpha, 20.0) if isinstance(model.rates, Gamma) else 1.0


def _categories(model: Model) -> Categories:
    return sorted(zip(*(values.tolist() for values in category_rates(model)), strict=True))


def with_rates(model: Model, rates: Rates, share: float, alpha: float, categories: Categories) -> Model:
    block = Gamma(rates.categories, True, alpha) if rates.family else RateVariation()
    if rates.family == "R":
        total = sum(weight for _, weight in categories)
        mean = sum(rate * weight for rate, weight in categories) / total
        scaled = tuple(rate / mean for rate, _ in categories), tuple(weight / total for _, weight in categories)
        block = FreeRates(rates.categories, True, *scaled)
    invariant = InvariantSites(True, share, free=True) if rates.invariant else InvariantSites()
    return replace(model, invariant=invariant, rates=block)


def embed_rates(model: Model, rates: Rates) -> Model:
    """The same distribution of rates, written as `rates`, in which the model's own must be nested."""
    categories = _categories(model) if rates.family == "R" else []
    while 0 < len(categories) < rates.categories:
        rate, weight = categories.pop(max(range(len(categories)), key=lambda index: categories[index][1]))
        categories += [(rate, weight / 2)] * 2
    alpha = model.rates.alpha if isinstance(model.rates, Gamma) else GIVEN_ALPHA[1]
    return with_rates(model, rates, model.invariant.share, alpha, sorted(categories))


def _add_category(categories: Categories) -> Categories:
    """Split the category that holds the most substitutions."""
    index = max(range(len(categories)), key=lambda index: categories[index][0] * categories[index][1])
    rate, weight = categories[index]
    return sorted(
        [*categories[:index], (0.7 * rate, 0.7 * weight), (1.7 * rate, 0.3 * weight), *categories[index + 1 :]]
    )


def start_rates(model: Model, rates: Rates, constant_share: float) -> Model:
    """A start for `rates` that resembles the fitted model's own distribution of rates."""
    share = model.invariant.share or constant_share * (0.5 if rates.family else 0.8)
    alpha = start_alpha(model)
    if rates.invariant and not model.invariant.share:
        # The invariant sites take over a part of the variance, which is 1 / alpha.
        alpha = 1 / max((1 + 1 / alpha) * (1 - share) - 1, 0.25 / alpha)
    if rates.family != "R":
        return with_rates(model, rates, share, alpha, [])
    if not isinstance(model.rates, FreeRates):
        categories = [(rate, 1.0) for rate in gamma_rates(alpha, rates.categories).tolist()]
    elif (categories := _categories(model)) and rates.invariant and not model.invariant.share:
        slowest, weight = categories[0]
        if len(categories) > rates.categories:
            share, categories = min(weight, 0.9 * constant_share), categories[1:]
        else:
            share = min(weight, constant_share) / 2
            categories[0] = (slowest * weight / (weight - share), weight - share)
    while len(categories) < rates.categories:
        categories = _add_category(categories)
    categories = [(max(rate, SLOWEST_START), weight) for rate, weight in categories]
    return with_rates(model, rates, share, alpha, categories)
