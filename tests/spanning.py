"""Work whose likelihood has several chunks in each of several families, for ranks to share."""

import numpy as np

from rami_engine.alignment.dataset import Dataset, DataType
from rami_engine.alignment.patterns import make_partition
from rami_engine.likelihood.fit import FitTree
from rami_engine.models.parse import parse_model
from rami_engine.search.options import SearchOptions, Start
from rami_engine.search.starts import MakeStart
from rami_engine.search.unit import Search
from rami_engine.work.plan import run

MODELS = ("GTR+G", "HKY+ASC_LEWIS", "GTR+G")


def long_alignment(taxa=9):
    random, partitions = np.random.default_rng(1), []
    for sites in (2500, 700, 900):
        rows = [random.integers(4, size=sites)]
        for _ in range(taxa - 1):
            parent = rows[random.integers(len(rows))]
            rows.append(np.where(random.random(sites) < 0.4, random.integers(4, size=sites), parent))
        masks = 1 << np.array(rows, np.uint32)
        masks = masks[:, (masks[3:] != masks[3]).any(0)]
        masks[:3, : sites // 3] = 15
        partitions.append(make_partition(masks, DataType.DNA, 4))
    return Dataset(tuple(f"t{taxon}" for taxon in range(taxa)), tuple(partitions))


def models_of(dataset):
    return tuple(parse_model(text, partition) for text, partition in zip(MODELS, dataset.partitions, strict=True))


def search_unit(dataset):
    options = SearchOptions(strategy="fast", stop_rule="kh")
    return Search(key="search", start=Start("random"), models=models_of(dataset), options=options)


def fit_and_search(dataset):
    start = yield from run(MakeStart(key="start", seed=1))
    fit = FitTree(key="fit", topology=start, models=models_of(dataset), epsilon=1.0, quick=True, per_pattern=True)
    return (yield from run(fit)), (yield from run(search_unit(dataset))).fit
