"""Felsenstein's pruning in plain NumPy, with SciPy's matrix exponential, and awkward cases to compare it on."""

import dataclasses

import numpy as np
from scipy.linalg import expm
from scipy.special import logsumexp

from rami_engine.alignment.dataset import Dataset, DataType
from rami_engine.alignment.patterns import make_partition
from rami_engine.models.parse import parse_model
from rami_engine.models.transitions import category_rates, rate_matrix
from rami_engine.trees.topology import Topology
from tests.split_twins import names_of, random_topology

TYPES = {2: DataType.BINARY, 4: DataType.DNA, 20: DataType.PROTEIN}


def others(link, taxa):
    first = link - (link - taxa) % 3
    return [first + (link - first + step) % 3 for step in (1, 2)]


def _log_partials(topology, lengths, masks, q, link):
    """[pattern, state] at the link, of the subtree that contains it."""
    if link < topology.taxa:
        return np.where(masks[link][:, None] >> np.arange(len(q), dtype=masks.dtype) & 1, 0.0, -np.inf)
    return sum(_log_message(topology, lengths, masks, q, topology.back[other]) for other in others(link, topology.taxa))


def _log_message(topology, lengths, masks, q, link):
    partials = _log_partials(topology, lengths, masks, q, link)
    top = partials.max(1, keepdims=True)
    return np.log(np.maximum(np.exp(partials - top) @ expm(q * lengths[link]).T, 1e-300)) + top


def log_joint(topology, lengths, masks, model, link=0):
    """[pattern, state]: the log-probability of the pattern and of that state at the link's node."""
    terms = []
    for category, (rate, weight) in enumerate(zip(*category_rates(model), strict=True)):
        component = category // (model.categories // len(model.frequencies.rows))
        q = rate_matrix(model, component) * rate * model.multiplier
        both = _log_partials(topology, lengths, masks, q, link)
        both = both + _log_message(topology, lengths, masks, q, topology.back[link])
        terms.append(both + np.log(weight * (1 - model.invariant.share) * model.frequencies.rows[component]))
    if model.invariant.share:
        allowed = np.bitwise_and.reduce(masks)[:, None] >> np.arange(model.states, dtype=masks.dtype) & 1
        frequencies = np.average(model.frequencies.rows, axis=0, weights=model.mixture and model.mixture.weights)
        terms.append(np.where(allowed, np.log(model.invariant.share * frequencies), -np.inf))
    return logsumexp(terms, axis=0)


def pattern_log_likelihoods(dataset, topology, models):
    values = []
    for index, (partition, model) in enumerate(zip(dataset.partitions, models, strict=True)):
        lengths = topology.lengths[:, index % topology.lengths.shape[1]]
        value = logsumexp(log_joint(topology, lengths, partition.masks, model), axis=1)
        if model.correction.ascertainment:
            constant = np.tile(1 << np.arange(model.states, dtype=np.uint64), (dataset.taxa, 1))
            if not model.correction.absent_sites:
                constant[(partition.masks == 2**model.states - 1).all(axis=1)] = 2**model.states - 1
            share = np.exp(log_joint(topology, lengths, constant, model)).sum()
            value += (
                model.correction.absent_sites[0] * np.log(share) / partition.sites
                if model.correction.absent_sites
                else -np.log1p(-share)
            )
        values.append(value)
    return np.concatenate(values)


def log_likelihood(dataset, topology, models):
    return float(dataset.weights @ pattern_log_likelihoods(dataset, topology, models))


def with_random_lengths(topology, random, *, sets=1, mean=0.1):
    lengths = random.exponential(mean / 2, (len(topology.back), sets)) + 1e-4
    return Topology(topology.back, lengths + lengths[topology.back])


def _evolve(topology, states, sites, random):
    """Jukes-Cantor sequences at two speeds, with ambiguous and unknown characters among them."""
    speeds, tips = random.choice([0.2, 1.8], sites), np.empty((topology.taxa, sites), np.uint32)
    tips[0] = random.integers(states, size=sites)
    waiting = [(0, tips[0])]
    while waiting:
        link, sequence = waiting.pop()
        hit = random.random(sites) < -np.expm1(-speeds * topology.lengths[link, 0])
        sequence, far = np.where(hit, random.integers(states, size=sites), sequence), topology.back[link]
        if far < topology.taxa:
            tips[far] = sequence
        else:
            waiting += [(other, sequence) for other in others(far, topology.taxa)]
    masks, noise = np.uint32(1) << tips, random.random(tips.shape)
    masks[noise < 0.03] |= 1
    masks[noise < 0.02] = (1 << states) - 1
    return masks


def _with_random_values(model, random):
    changes, symmetry = {}, model.matrix.symmetry
    if model.matrix.free:
        changes["exchangeabilities"] = random.uniform(0.3, 4, max(symmetry) + 1)[list(symmetry)][None]
    if model.frequencies.free:
        changes["frequencies"] = np.tile(random.dirichlet([8] * model.states), (len(model.frequencies.rows), 1))
    if model.invariant.free:
        changes["invariant_share"] = random.uniform(0.1, 0.4)
    return with_values(model, alpha=random.uniform(0.3, 2), **changes)


def with_values(model, **changes):
    """The changes go by the blocks' keys. Those that the model lacks are passed over."""
    blocks = {}
    for name, block in model.blocks.items():
        blocks[name] = dataclasses.replace(
            block, **{block.keys[key]: changes[key] for key in changes if key in block.keys}
        )
    return dataclasses.replace(model, **blocks)


def random_case(seed, *parts, taxa=9, sites=70, sets=1, mean=0.15):
    """A dataset, the tree that it evolved on, and models. Each part is a number of states and a model string."""
    random = np.random.default_rng(seed)
    topology = with_random_lengths(random_topology(taxa, random), random, sets=sets, mean=mean)
    partitions, models = [], []
    for index, (states, text) in enumerate(parts):
        masks = _evolve(topology, states, sites, random)
        if "ASC" in text:
            masks = masks[:, np.bitwise_and.reduce(masks) == 0]
        partitions.append(make_partition(masks, TYPES.get(states, DataType.MULTISTATE), states, f"part{index}"))
        models.append(_with_random_values(parse_model(text, partitions[-1]), random))
    return Dataset(tuple(names_of(taxa)), tuple(partitions)), topology, tuple(models)
