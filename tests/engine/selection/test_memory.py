import pytest

from rami_engine.likelihood.options import BranchOptions
from rami_engine.likelihood.tuning import FitTuning
from rami_engine.selection.memory import selection_memory
from rami_engine.selection.merging.plan import merge_partitions
from rami_engine.selection.options import SelectionOptions
from rami_engine.selection.plan import select_models
from rami_engine.selection.tuning import SelectionTuning
from rami_engine.work.plan import finish
from rami_engine.work.strands import Returned, Strands, Watcher
from rami_engine.work.unit import Workspace
from tests.engine.selection.samples import HKY, simulated

SHORTCUTS = SelectionTuning(large_work=100, sample_patterns=50, block_work=100)
LARGE_MIXTURES = BranchOptions(tuning=FitTuning(large_mixture_cells=20_000))


@pytest.mark.parametrize(
    ("select", "truths", "sites", "options"),
    [
        (select_models, [HKY], 600, {"exhaustive": True, "matrices": ("JC",), "max_categories": 5}),
        (select_models, [HKY], 2000, {"tuning": SHORTCUTS, "max_categories": 4}),
        (
            select_models,
            ["LG+G"],
            40,
            {"matrices": ("LG",), "rates": "G", "mixtures": True, "branches": LARGE_MIXTURES},
        ),
        (merge_partitions, [HKY] * 3, 300, {"matrices": ("HKY",), "rates": "G"}),
    ],
)
def test_the_stated_memory_is_enough_for_every_unit_and_not_much_more(select, truths, sites, options):
    dataset, options = simulated(*truths, sites=sites), SelectionOptions(**options)
    strands, wishes, results, needs = Strands(select(dataset, options), Watcher(), {}), {}, {}, []
    while not isinstance(revision := strands.advance(results), Returned):
        needs += [wish.unit.memory(dataset).least for wish in revision.wishes.values()]
        wishes = {key: wish for key, wish in (wishes | revision.wishes).items() if key not in revision.unwanted}
        key = next(key for key, wish in wishes.items() if wish.needed)
        results = {key: finish(wishes.pop(key).unit.run(Workspace(dataset), {}))}
    assert max(needs) <= selection_memory(dataset, options, [None] * len(truths)).least <= 2 * max(needs)
