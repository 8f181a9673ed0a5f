from dataclasses import replace

import numpy as np
import pytest

from rami_engine.alignment.dataset import Dataset
from rami_engine.alignment.patterns import constant_patterns, keep_patterns
from rami_engine.likelihood.fit import FitTree
from rami_engine.models.parse import parse_model
from rami_engine.selection.candidates import Rates
from rami_engine.selection.tuning import SelectionTuning
from rami_engine.selection.units import rate_table
from rami_engine.selection.units.estimates import EstimateRates, TabulateRates
from rami_engine.selection.units.subsets import Subset, sampled_weights
from rami_engine.work.plan import finish
from rami_engine.work.unit import Workspace
from tests.engine.selection.samples import TOPOLOGY, evaluate, simulated
from tests.resuming import results_from_every_yield

MATRIX = "HKY{1/6}+FU{0.4/0.1/0.2/0.3}"
KINDS = [(invariant, *kind) for invariant in (False, True) for kind in (("", 1), ("G", 4), ("R", 2), ("R", 3))]


def estimation(kinds=KINDS, matrix=MATRIX, **tuned):
    tuning = SelectionTuning(**tuned)
    source = TabulateRates(key="", subset=Subset(0), topology=TOPOLOGY, model=parse_model(matrix), tuning=tuning)
    return EstimateRates(key="", source=source, kinds=tuple(kinds), constant_share=0.3, least_gain=-1.0)


@pytest.mark.parametrize("correction", ["", "+ASC_LEWIS"])
def test_an_estimate_is_the_likelihood_on_the_tree_and_no_other_rates_are_likelier(correction):
    dataset = simulated(MATRIX + "+R3{0.1/1/5}{0.5/0.35/0.15}", sites=3000)
    if correction:
        (partition,) = dataset.partitions
        dataset = Dataset(dataset.names, (keep_patterns(partition, ~constant_patterns(partition)),))
    unit = estimation(KINDS[:4] if correction else KINDS, MATRIX + correction, searched_patterns=300)
    for estimate in finish(unit.run(Workspace(dataset), {})):
        tree = estimate.tree(TOPOLOGY)
        assert evaluate(dataset, tree, (estimate.model,)) == pytest.approx(estimate.log_likelihood, abs=0.02)
        refit = FitTree(key="", topology=tree, models=(estimate.model,), fit_lengths=False)
        assert finish(refit.run(Workspace(dataset), {})).log_likelihood < estimate.log_likelihood + 0.1


def test_the_derivatives_agree_with_differences():
    table = finish(estimation().source.run(Workspace(simulated(MATRIX + "+G4{0.5}", sites=300)), {}))
    start = rate_table.first_start(Rates(True, "R", 3), 0.8, 0.2)
    _, slope, hessian = rate_table._by_point(table, start)
    for index, step in enumerate(np.eye(len(slope)) * 1e-4):
        above, below = (
            rate_table._by_point(table, start._replace(point=start.point + sign * step)) for sign in (1, -1)
        )
        assert (above[0] - below[0]) / 2e-4 == pytest.approx(slope[index], abs=1e-4)
        assert (above[1] - below[1]) / 2e-4 == pytest.approx(hessian[index], abs=1e-4)


def test_estimates_resume_and_may_go_on_from_earlier_ones():
    workspace, unit = Workspace(simulated(MATRIX + "+G4{0.5}", sites=300)), estimation(KINDS[4:])
    assert len(set(results_from_every_yield(unit, workspace))) == 1
    first = finish(unit.run(workspace, {}))
    again = finish(replace(unit, starts=tuple(estimate.model for estimate in first)).run(workspace, {}))
    assert [each.log_likelihood for each in again] == pytest.approx([each.log_likelihood for each in first], abs=0.05)


def test_a_sample_keeps_each_patterns_share_and_blocks_cover_all_patterns():
    dataset = simulated(MATRIX + "+G4{0.5}")
    (partition,) = dataset.partitions
    sample = sampled_weights(partition.weights, 7)
    assert abs(sample.sum() - 1500 / 7) < 1 and (np.abs(sample - partition.weights / 7) < 1).all()
    blocks = [Subset(0, block=block, blocks=3).dataset(dataset).partitions[0] for block in range(3)]
    assert np.array_equal(np.hstack([block.masks for block in blocks]), partition.masks)
    assert np.array_equal(np.hstack([block.weights for block in blocks]), partition.weights)
