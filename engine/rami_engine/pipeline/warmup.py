"""Fill the kernel cache, by putting a tiny made-up alignment through every kind of work."""

import dataclasses

import numpy as np

from rami_engine import limits
from rami_engine.alignment.dataset import Dataset, DataType, Partition
from rami_engine.alignment.genetic_codes import GENETIC_CODES, translation
from rami_engine.alignment.patterns import make_partition
from rami_engine.difficulty.plan import predict_difficulty
from rami_engine.errors import InputError
from rami_engine.likelihood.ancestral import Ancestral
from rami_engine.models.parse import default_model
from rami_engine.pipeline.work import Host, Output, Work
from rami_engine.search.plan import SearchOptions, search_trees
from rami_engine.search.regions.plan import search_by_regions
from rami_engine.search.starts import MakeStart
from rami_engine.search.warming import WarmLargeStart
from rami_engine.sparse.warming import WarmSparse
from rami_engine.support.options import METRICS, SupportOptions
from rami_engine.support.plan import estimate_support
from rami_engine.support.tree_sets.distances import measure_distances
from rami_engine.trees.convert import to_tree
from rami_engine.work.plan import Plan, run
from rami_options.inference import WarmupOptions

_TYPES = {4: DataType.DNA, 20: DataType.PROTEIN, 2: DataType.BINARY}
_CODES = {len(translation(code)): code for code in reversed(GENETIC_CODES)}
"""A genetic code for each number of sense codons."""
_TAXA, _SITES = 8, 40


def prepare_warmup(options: WarmupOptions, job: Host) -> Work[None]:
    states = list(dict.fromkeys(options.states or _TYPES))
    for number in states:
        if not 2 <= number <= limits.STATES and number not in _CODES:
            raise InputError(
                f"--states is {number}. Give a number from 2 to {limits.STATES}, or for codons from 60 to 64."
            )
    dataset = Dataset(tuple(f"t{taxon}" for taxon in range(_TAXA)), tuple(map(_partition, states, range(len(states)))))
    return Work(dataset=dataset, plan=_every_kind_of_work(dataset), finish=lambda _: Output({"states": states}))


def _partition(states: int, index: int) -> Partition:
    """Each sequence is the one before it with a fifth of its sites drawn again, so the data have a clear tree."""
    random = np.random.default_rng(states)
    rows = random.integers(states, size=(_TAXA, _SITES))
    for taxon in range(1, _TAXA):
        rows[taxon] = np.where(random.random(_SITES) < 0.2, rows[taxon], rows[taxon - 1])
    type = DataType.CODON if states in _CODES else _TYPES.get(states, DataType.MULTISTATE)
    partition = make_partition(np.uint64(1) << rows.astype(np.uint64), type, states, f"{states} states")
    return dataclasses.replace(
        partition, columns=partition.columns + index * _SITES, genetic_code=_CODES.get(states, 0)
    )


def _every_kind_of_work(dataset: Dataset) -> Plan[None]:
    models = tuple(map(default_model, dataset.partitions))
    options = SearchOptions()
    difficulty = yield from predict_difficulty(dataset, options.seed)
    searches = yield from search_trees(dataset, models, options, difficulty=difficulty.value)
    best = searches[0].fit
    yield from run(WarmLargeStart(key="large-start"))
    yield from search_by_regions(dataset, models, dataclasses.replace(options, strategy="fast"), key="regions")
    yield from run(Ancestral(key="ancestral", fit=best, branches=options.branches))
    yield from estimate_support(dataset, best, SupportOptions(metrics=METRICS, replicates=2))
    if any(partition.type is DataType.DNA for partition in dataset.partitions):
        yield from run(WarmSparse(key="sparse"))
    unrelated = yield from run(MakeStart(key="unrelated", kind="random", seed=options.seed))
    trees = [to_tree(topology, dataset.names) for topology in (best.topology, unrelated)]
    yield from measure_distances(trees, np.array([[0, 1]]), quartets=True)
