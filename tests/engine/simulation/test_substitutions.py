import itertools

import numpy as np
import pytest
from scipy.linalg import expm
from scipy.stats import chisquare

from rami_engine.alignment.dataset import Dataset
from rami_engine.alignment.patterns import make_partition
from rami_engine.errors import InputError
from rami_engine.formats.newick import parse_newick
from rami_engine.likelihood.fit import BranchOptions, FitTree
from rami_engine.models.parse import parse_model
from rami_engine.models.transitions import rate_matrix
from rami_engine.simulation.substitutions import EvolveColumns, evolve_columns
from rami_engine.trees.convert import to_topology
from rami_engine.trees.names import tip_names
from rami_engine.work.plan import finish
from rami_engine.work.unit import Workspace, random_stream

FIVE = "((a:0.1,b:0.3):0.05,(c:0.02,d:0.4):0.2,e:0.15);"
THREE = "(a:0.2,(b:0.1,c:0.5):0.1);"
GTR = "GTR{1.5/4/0.7/1.2/6/1}+FU{0.35/0.15/0.2/0.3}"
SITES = 400_000
LEVEL = 0.001


def simulated(newick, model, sites=SITES):
    return finish(evolve_columns(parse_newick(newick), parse_model(model), sites, np.random.default_rng(1)))


def engine_probabilities(newick, text):
    """Of every pattern, in the order of their numbers in base `states`."""
    tree, model = parse_newick(newick), parse_model(text)
    names = tip_names(tree)
    patterns = np.array(list(itertools.product(range(model.states), repeat=len(names)))).T
    variable = (patterns != patterns[0]).any(axis=0) | (not model.correction.ascertainment)
    partition = make_partition(1 << patterns[:, variable], model.type, model.states)
    unit = FitTree(
        key="score",
        topology=to_topology(tree, names),
        models=(model,),
        branches=BranchOptions(),
        fit_lengths=False,
        fit_models=False,
        per_pattern=True,
    )
    probabilities = np.zeros(patterns.shape[1])
    fit = finish(unit.run(Workspace(Dataset(names, (partition,))), {}))
    probabilities[variable] = np.exp(fit.patterns[partition.site_patterns])
    return probabilities


def p_value(states, probabilities, base):
    """Patterns that are expected under five times are pooled."""
    observed = np.bincount(np.ravel_multi_index(states, (base,) * len(states)), minlength=len(probabilities))
    expected = probabilities * states.shape[1]
    assert not observed[expected == 0].any()
    rare = expected < 5
    pooled = [
        [*counts[~rare], counts[rare].sum()] if expected[rare].any() else counts[~rare]
        for counts in (observed, expected)
    ]
    return chisquare(*pooled).pvalue


@pytest.mark.parametrize(
    ("newick", "model"),
    [
        (FIVE, "JC"),
        (FIVE, GTR + "+G4{0.5}"),
        (FIVE, GTR + "+IU{0.3}+G4{1.5}"),
        (FIVE, GTR + "+R3{0.2/1/4}{0.5/0.3/0.2}+BU{1.7}"),
        (FIVE, "HKY{1/5}+FU{0.1/0.4/0.3/0.2}+G4{0.7}+ASC_LEWIS"),
        ("(a:0.1,b:0.3,c:0.02,d:0.4,e:0.15);", GTR),
        (FIVE, "BIN+FU{0.3/0.7}+G4{1}"),
        (THREE, "LG+IU{0.1}+G4{0.8}"),
        (THREE, "LG4M+G4{0.8}"),
        (THREE, "WAG+G16{0.8}"),
        (FIVE, "MULTI3_MK"),
    ],
)
def test_patterns_are_as_frequent_as_the_likelihood_says(newick, model):
    assert p_value(simulated(newick, model), engine_probabilities(newick, model), parse_model(model).states) > LEVEL


def test_the_chi_square_test_notices_a_slightly_wrong_model():
    assert p_value(simulated(FIVE, GTR + "+G4{0.55}"), engine_probabilities(FIVE, GTR + "+G4{0.5}"), 4) < LEVEL


@pytest.mark.parametrize("length", [1e-3, 0.3, 50])
def test_two_taxa_follow_the_matrix_exponential(length):
    model = parse_model(GTR)
    joint = model.frequencies.rows[0][:, None] * expm(rate_matrix(model) * length)
    assert p_value(simulated(f"(a:0,b:{length});", GTR), joint.ravel(), 4) > LEVEL


def test_nothing_changes_along_branches_of_no_length():
    states = simulated("(a:0,b:0,c:0);", "LG+G4{1}", 10_000)
    assert (states == states[0]).all()
    with pytest.raises(InputError, match="variable columns only"):
        simulated("(a:0,b:0,c:0);", "JC+ASC_LEWIS", 10)


@pytest.mark.parametrize("model", ["BIN", "JC", "MULTI7_MK", "LG", "MULTI32_MK"])
@pytest.mark.parametrize("columns", [0, 1, 7, 203])
def test_a_block_unpacks_to_what_was_simulated(model, columns):
    unit = EvolveColumns(key="block", tree=parse_newick(FIVE), model=parse_model(model), columns=columns, seed=1)
    states = np.empty((5, columns), dtype=np.uint8)
    unit.unpack(finish(unit.run(None, {})), states)
    assert np.array_equal(states, finish(evolve_columns(unit.tree, unit.model, columns, random_stream(1, "block"))))
