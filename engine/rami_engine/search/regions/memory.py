"""The memory of a whole search by regions, before it has a tree."""

from dataclasses import replace

import numpy as np

from rami_engine.alignment.dataset import Dataset
from rami_engine.likelihood.memory import slot_bytes
from rami_engine.models.model import Model
from rami_engine.search.options import SearchOptions
from rami_engine.search.regions.current import CurrentTree, Pass
from rami_engine.search.regions.passes import Survey, region_memory
from rami_engine.search.regions.series import Series
from rami_engine.search.regions.whole import Begin, Refit, RegionsUnit, ScoreTree, assigned_models
from rami_engine.trees.topology import Topology
from rami_engine.work.memory import Memory, largest


def memory_by_regions(dataset: Dataset, tree: Topology, models: tuple[Model, ...], options: SearchOptions) -> Memory:
    """No unit's need depends on the shape of the `tree`, but for a region's, which has a bound."""
    nowhere = np.zeros(0, np.bool_)
    current = CurrentTree(tree, models, nowhere, nowhere, 0.0)
    polishing = Series(dataset, options, "").polishing(current)
    steps = filter(None, (Pass(name=""), polishing and replace(polishing, cross=polishing.perturb)))
    units: list[RegionsUnit] = [
        Begin(key="", options=options, models=models),
        Refit(key="", options=options, current=current, epsilon=0),
        ScoreTree(key="", options=options, current=current),
    ]
    needs = [unit.memory(dataset) for unit in units]
    for step in steps:
        own, tuning = assigned_models(models, step.whole_model), options.regions
        # Two subtrees that each just miss a cut join below one node, and the last region takes what is left over.
        nodes = tuning.region_nodes if step.whole_model else tuning.far_region_nodes
        tips, regions = min(dataset.taxa, 9 * nodes // 2 + 2), dataset.taxa / tuning.region_nodes
        borders = max(int(regions - 0.5), 0) * slot_bytes(dataset.partitions, own, 32)
        needs.append(Survey(key="", options=options, current=current, step=step).memory(dataset))
        needs.append(region_memory(dataset, own, options, tips, borders))
    return largest(needs)
