"""SH-aLRT in plain NumPy: SciPy fits the five branches of all three trees to convergence, on plain samples."""

from functools import cache

import numpy as np
from scipy.optimize import minimize

from rami_engine.models.transitions import category_rates, rate_matrix
from tests.likelihood_twins import others

LEAST, MARGIN = 1e-6, 0.05


class NaiveTest:
    """For one partition, under a model with one matrix and no invariant sites, on a tree too small to underflow."""

    def __init__(self, dataset, fit, replicates=10_000):
        (self.partition,), (self.model,), self.tree = dataset.partitions, fit.models, fit.topology
        self.rates, self.shares = category_rates(self.model)
        self.values, self.vectors = np.linalg.eig(rate_matrix(self.model, 0))
        self.inverse, weights = np.linalg.inv(self.vectors), self.partition.weights
        self.samples = np.random.default_rng(1).multinomial(weights.sum(), weights / weights.sum(), replicates) * 1.0
        self.partials = cache(self._partials)

    def carry(self, partials, length, order=0):
        """[category, pattern, state] across a branch, or its derivative by the length."""
        speeds = np.outer(self.rates, self.values)
        matrices = (self.vectors * (speeds**order * np.exp(speeds * length))[:, None]) @ self.inverse
        return partials @ matrices.real.transpose(0, 2, 1)

    def _partials(self, link):
        if link < self.tree.taxa:
            return (self.partition.masks[link][None, :, None] >> np.arange(self.model.states) & 1) * 1.0
        below = [self.tree.back[other] for other in others(link, self.tree.taxa)]
        return np.prod([self.carry(self.partials(each), self.tree.lengths[each, 0]) for each in below], axis=0)

    def quartet(self, subtrees, lengths):
        """Each pattern's log-likelihood, and the gradient of the total."""
        sides = [self.partials(link) for link in subtrees]
        arms = [self.carry(side, length) for side, length in zip(sides, lengths, strict=False)]
        pairs = arms[0] * arms[1], arms[2] * arms[3]
        across = self.carry(pairs[1], lengths[4]), self.carry(pairs[0], lengths[4])
        terms = [self.carry(sides[arm], lengths[arm], 1) * arms[arm ^ 1] * across[arm // 2] for arm in range(4)]
        terms += [pairs[0] * self.carry(pairs[1], lengths[4], 1), pairs[0] * across[0]]
        *slopes, likelihoods = (self.shares @ (term @ self.model.frequencies.rows[0]) for term in terms)
        return np.log(likelihoods), (np.array(slopes) / likelihoods) @ self.partition.weights

    def fitted(self, subtrees, link):
        """The better of two starts: the tree's lengths, and equal ones."""
        weights = self.partition.weights

        def loss(scaled):
            patterns, gradient = self.quartet(subtrees, scaled / 100)
            return -patterns @ weights, -gradient / 100

        own = self.tree.lengths[[*subtrees, link], 0]
        settings = {"jac": True, "bounds": [(100 * LEAST, 1e4)] * 5, "options": {"ftol": 1e-11, "gtol": 1e-4}}
        fits = [minimize(loss, 100 * start, **settings) for start in (own + 1e-3, np.full(5, own.mean()))]
        return self.quartet(subtrees, min(fits, key=lambda fit: fit.fun).x / 100)[0]

    def support(self, link):
        back, taxa = self.tree.back, self.tree.taxa
        a, b, c, d = (back[other] for end in (link, back[link]) for other in others(end, taxa))
        patterns = np.array([self.fitted(order, link) for order in ((a, b, c, d), (a, c, b, d), (a, d, b, c))])
        observed = patterns @ self.partition.weights
        centred = np.sort(self.samples @ patterns.T - observed, axis=1)
        return 100 * np.mean(observed[0] - observed[1:].max() > centred[:, 2] - centred[:, 1] + MARGIN)
