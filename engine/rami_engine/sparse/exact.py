"""The exact log-likelihood of a tree, from the differences alone."""

import numpy as np
from numpy.typing import NDArray

from rami_engine.alignment.differences import Differences
from rami_engine.kernels.sparse import exact
from rami_engine.likelihood.options import Fit
from rami_engine.models.model import Model
from rami_engine.models.transitions import category_rates, rate_matrix
from rami_engine.sparse.genomes import Genomes
from rami_engine.trees.topology import Topology
from rami_engine.work.unit import Progress, Steps

_SAMPLED_SITES = 64
_CELLS_AT_ONCE = 4_000_000


def _entries(differences: Differences, sites: NDArray[np.integer]) -> NDArray[np.int32]:
    """As `exact.prune` takes them, for these ascending sites only."""
    before = np.zeros(differences.sites + 1, np.int32)
    before[sites + 1] = 1
    before = np.cumsum(before, dtype=np.int32)
    starts, stops = before[differences.starts], before[differences.stops]
    kept = stops > starts
    return np.column_stack([starts[kept], stops[kept], differences.masks[kept], differences.owners[kept]])


def _transitions(model: Model, lengths: NDArray[np.float64]) -> NDArray[np.float64]:
    """[length, from, to]. By expm1, which keeps the digits of a very short branch."""
    roots = np.sqrt(model.frequencies.rows[0])
    values, vectors = np.linalg.eigh(rate_matrix(model) * roots[:, None] / roots)
    projections = np.einsum("ik,jk->kij", vectors / roots[:, None], vectors * roots[:, None]).reshape(4, 16)
    return np.maximum(np.expm1(np.outer(lengths, values)) @ projections + np.eye(4).ravel(), 1e-90).reshape(-1, 4, 4)


def messages_needed(genomes: Genomes, topology: Topology, model: Model) -> float:
    """How many messages `site_log_likelihoods` would compute, judged by a sample of the sites."""
    differences = genomes.differences
    sites = np.arange(0, differences.sites, max(1, differences.sites // _SAMPLED_SITES))
    nodes, _ = exact.arrange(topology.back.copy(), topology.taxa)
    transitions, reference = np.full((len(nodes), 4, 4), 0.25), differences.reference[sites]
    visits = exact.prune(nodes, transitions, np.ones(4), reference, _entries(differences, sites), np.empty(len(sites)))
    return model.categories * (visits * differences.sites / len(sites) + 4 * len(nodes) + differences.sites)


def site_log_likelihoods(genomes: Genomes, topology: Topology, model: Model) -> Steps[NDArray[np.float64]]:
    differences, frequencies = genomes.differences, model.frequencies.rows[0].copy()
    nodes, links = exact.arrange(topology.back.copy(), topology.taxa)
    lengths = np.where(links < 0, 0.0, topology.lengths[links, 0]) * (model.multiplier if model.fixed_multiplier else 1)
    cells = int((differences.stops - differences.starts).sum(dtype=np.int64))
    blocks = np.array_split(np.arange(differences.sites), min(1 + cells // _CELLS_AT_ONCE, differences.sites))
    with np.errstate(divide="ignore"):
        values = np.log(model.invariant.share * (genomes.constant @ frequencies))
    for rate, weight in zip(*category_rates(model), strict=True):
        transitions = _transitions(model, lengths * rate)
        for sites in blocks:
            own = np.empty(len(sites))
            exact.prune(
                nodes, transitions, frequencies, differences.reference[sites], _entries(differences, sites), own
            )
            values[sites] = np.logaddexp(values[sites], own + np.log(weight * (1 - model.invariant.share)))
            yield Progress()
    return values


def exact_fit(genomes: Genomes, topology: Topology, model: Model) -> Steps[Fit]:
    """`genomes` have a site for each pattern."""
    patterns = yield from site_log_likelihoods(genomes, topology, model)
    return Fit(topology, (model,), float((genomes.weights * patterns).sum()), patterns)
