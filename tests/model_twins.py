"""Mixtures, site profiles and codon models straight from their definitions, and IQ-TREE as a second opinion."""

import re
import shutil
import subprocess

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.special import logsumexp
from scipy.stats import gamma

from rami_engine.formats.load import load
from rami_engine.formats.trees import read_trees
from rami_engine.likelihood.fit import BranchOptions, FitTree
from rami_engine.trees.convert import to_topology
from rami_engine.work.plan import finish
from rami_engine.work.unit import Workspace
from tests.likelihood_twins import _log_message


def gamma_means(alpha, count=4):
    law = gamma(alpha, scale=1 / alpha)
    bounds = law.ppf(np.arange(count + 1) / count)
    density = lambda rate: rate**alpha * np.exp(-alpha * rate)  # noqa: E731
    means = np.array(
        [quad(density, *bounds[index : index + 2], epsabs=1e-14, epsrel=1e-13)[0] for index in range(count)]
    )
    return means / means.mean()


def scaled_rates(rates, frequencies):
    """Q from the rates between different states."""
    q = rates - np.diag(rates.sum(1))
    return q / -(frequencies @ q.diagonal())


def protein_rates(exchangeabilities, frequencies):
    upper = np.zeros((20, 20))
    upper[np.triu_indices(20, 1)] = exchangeabilities
    return scaled_rates((upper + upper.T) * frequencies, frequencies)


def allowed_states(masks, states):
    return masks[..., None] >> np.arange(states, dtype=masks.dtype) & 1


def process_log_likelihoods(topology, masks, q, frequencies):
    """[pattern]"""
    message = _log_message(topology, topology.lengths[:, 0], masks, q, topology.back[0])
    return logsumexp(message, b=allowed_states(masks[0], len(q)) * frequencies, axis=1)


def mixture_terms(topology, masks, processes, weights, rates, invariant=0.0):
    """[class, rate, pattern]: the joint log-probabilities. Rate 0 is the invariant one, and the others weigh alike."""
    terms = []
    for (q, frequencies), weight in zip(processes, weights, strict=True):
        with np.errstate(divide="ignore"):
            row = [np.log(weight * invariant * (allowed_states(np.bitwise_and.reduce(masks), len(q)) @ frequencies))]
        for rate in rates:
            values = process_log_likelihoods(topology, masks, q * rate / (1 - invariant), frequencies)
            row.append(values + np.log(weight * (1 - invariant) / len(rates)))
        terms.append(row)
    return np.array(terms)


def fitted(alignment, newick, model, *, fixed=False, branches=BranchOptions(), **options):
    """The dataset, and the fit of the model on the tree."""
    loaded = load(alignment.encode(), model=model, **options)
    topology = to_topology(read_trees(newick.encode(), "tree")[0], loaded.dataset.names)
    options = {"branches": branches, "fit_lengths": not fixed, "fit_models": not fixed}
    unit = FitTree(key="fit", topology=topology, models=loaded.models, **options)
    return loaded.dataset, finish(unit.run(Workspace(loaded.dataset), {}))


def iqtree(folder, alignment, newick, *arguments):
    """Its log-likelihood of the tree. Its files are `folder`/iq.*."""
    if not shutil.which("iqtree2"):
        pytest.skip("needs iqtree2")
    (folder / "iq.fasta").write_text(alignment)
    (folder / "iq.nwk").write_text(newick)
    fixed = ["-s", "iq.fasta", "-te", "iq.nwk", "-pre", "iq", "-nt", "1", "-seed", "1", "-redo", "-keep-ident"]
    done = subprocess.run(["iqtree2", *fixed, *arguments], cwd=folder, capture_output=True, text=True, timeout=120)
    assert done.returncode == 0, done.stdout[-1000:] + done.stderr
    return float(re.search(r"Log-likelihood of the tree: (\S+)", (folder / "iq.iqtree").read_text())[1])
