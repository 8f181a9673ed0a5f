"""Small made-up outbreaks, with polytomies, copies, repeated mutations, ambiguous characters and unknown stretches."""

import numpy as np

from rami_engine.alignment.dataset import Dataset, DataType
from rami_engine.alignment.patterns import make_partition
from rami_engine.likelihood.options import BranchOptions
from rami_engine.models.parse import parse_model
from rami_engine.search.options import SearchOptions, Start
from rami_engine.search.unit import Search
from rami_engine.sparse.search import SparseSearcher
from rami_engine.work.plan import finish
from rami_engine.work.unit import Workspace

BRANCHES = BranchOptions(minimum=1e-9)
LETTERS = np.frombuffer(b"?ACMGRSVTWYHKDBN", np.uint8)


def outbreak(taxa, sites, mutations, seed=0, messy=True):
    """[taxon, site] masks. Each genome descends from an earlier one, and a third of the mutations hit a few sites."""
    random = np.random.default_rng(seed)
    states = [random.choice(4, sites, p=[0.3, 0.2, 0.2, 0.3])]
    hot = random.choice(sites, max(sites // 100, 10))
    for _ in range(taxa + taxa // 2):
        genome = states[random.integers(len(states))].copy()
        count = random.poisson(mutations)
        changed = np.where(random.random(count) < 1 / 3, random.choice(hot, count), random.integers(sites, size=count))
        genome[changed] ^= random.choice([1, 2, 3], count, p=[0.15, 0.7, 0.15])
        states.append(genome)
    masks = (1 << np.array(states)[random.permutation(len(states))[:taxa]]).astype(np.uint32)
    for row in masks if messy else ():
        if random.random() < 0.4:
            start = random.integers(sites)
            row[start : start + random.integers(sites // 10)] = 15
        if random.random() < 0.2:
            row[random.choice(hot)] |= np.uint32(1 << random.integers(4))
    return masks


def workspace_of(masks):
    names = tuple(f"g{taxon}" for taxon in range(len(masks)))
    return Workspace(Dataset(names, (make_partition(masks, DataType.DNA, 4),)))


def fasta(masks, first=0):
    return "".join(f">g{taxon}\n{LETTERS[row].tobytes().decode()}\n" for taxon, row in enumerate(masks, first))


def search_unit(workspace, model="GTR", start="placement", **options):
    return Search(
        key="search/1",
        start=Start(start),
        models=(parse_model(model, workspace.dataset.partitions[0]),),
        options=SearchOptions(branches=BRANCHES, **options),
        searcher=SparseSearcher(),
    )


def searched(workspace, model="GTR", **options):
    return finish(search_unit(workspace, model, **options).run(workspace, {})).fit
