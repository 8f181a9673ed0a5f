"""Plans that simulate a whole alignment, partition by partition."""

import dataclasses
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from rami_engine.alignment.dataset import Dataset
from rami_engine.errors import InputError
from rami_engine.models.blocks.frequencies import SiteProfiles
from rami_engine.models.model import Model
from rami_engine.simulation.bonk import ROUNDS, Tuned, TuneIndels
from rami_engine.simulation.genes import Gene
from rami_engine.simulation.indels import DrawIndels, Indels
from rami_engine.simulation.shape import GAP, partition_shape, unknown_patterns
from rami_engine.simulation.size import check_size
from rami_engine.simulation.substitutions import EvolveColumns, States
from rami_engine.trees.names import tip_taxa
from rami_engine.trees.tree import Tree
from rami_engine.work.plan import Note, Plan, run_all

_CELLS_PER_BLOCK = 1 << 25
_FEWEST_COLUMNS_PER_BLOCK = 4_096


def _for_sites(model: Model, sites: slice) -> Model:
    if not (profiles := model.site_profiles):
        return model
    return dataclasses.replace(model, site_profiles=SiteProfiles(profiles.columns[sites], profiles.frequencies[sites]))


def _residues(tree: Tree, models: Sequence[Model], widths: Sequence[int], seed: int) -> Plan[list[States]]:
    taxa = len(tree.tips)
    check_size(taxa, sum(widths))
    block = max(_CELLS_PER_BLOCK // taxa, _FEWEST_COLUMNS_PER_BLOCK)
    if any(model.site_profiles for model in models):
        block = _FEWEST_COLUMNS_PER_BLOCK
    starts = [range(0, max(width, 1), block) for width in widths]
    units = [
        EvolveColumns(
            key=f"columns/{gene}/{start}",
            tree=tree,
            model=_for_sites(model, slice(start, start + block)),
            columns=min(block, width - start),
            seed=seed,
        )
        for gene, (model, width) in enumerate(zip(models, widths, strict=True))
        for start in starts[gene]
    ]
    yield Note(f"Simulating {sum(widths):,} columns for {taxa:,} taxa", stage="simulation", units=len(units))
    blocks = yield from run_all(units)
    alignments = [np.empty((taxa, width), dtype=np.uint8) for width in widths]
    places = (
        states[:, start : start + block] for states, gene in zip(alignments, starts, strict=True) for start in gene
    )
    for unit, packed, place in zip(units, blocks, places, strict=True):
        unit.unpack(packed, place)
    return alignments


def simulate(
    tree: Tree,
    genes: Sequence[Gene],
    *,
    indels: Indels | None = None,
    present: NDArray[np.bool_] | None = None,
    seed: int = 1,
) -> Plan[list[States]]:
    """Each gene's true alignment. `present` is [tip, gene], and false where a tip lacks a gene."""
    widths = [len(gene.columns) for gene in genes]
    kept: list[NDArray[np.bool_]] = []
    if indels is not None:
        yield Note("Drawing insertions and deletions", stage="indels", units=len(genes))
        kept = yield from run_all(
            [
                DrawIndels(
                    key=f"indels/{index}",
                    tree=tree,
                    root_sites=len(gene.columns),
                    indels=indels,
                    multiplier=gene.model.multiplier,
                    seed=seed,
                )
                for index, gene in enumerate(genes)
            ]
        )
        if present is not None:
            kept = [mask[:, mask[present[:, index]].any(axis=0)] for index, mask in enumerate(kept)]
        widths = [mask.shape[1] for mask in kept]
    alignments = yield from _residues(tree, [gene.model for gene in genes], widths, seed)
    for index, states in enumerate(alignments):
        if kept:
            states[~kept[index]] = GAP
        if present is not None:
            states[~present[:, index]] = GAP
    return alignments


def overlay_gaps(dataset: Dataset, tree: Tree, models: Sequence[Model], *, seed: int = 1) -> Plan[list[States]]:
    """Simulate each partition at its own length, and give it the original's gaps and unknown characters."""
    taxa = tip_taxa(tree, dataset.names)
    alignments = yield from _residues(tree, models, [partition.sites for partition in dataset.partitions], seed)
    for states, partition in zip(alignments, dataset.partitions, strict=True):
        states[unknown_patterns(partition)[taxa][:, partition.site_patterns]] = GAP
    return alignments


def tune_gaps(
    dataset: Dataset, tree: Tree, models: Sequence[Model], *, rounds: int = ROUNDS, seed: int = 1
) -> Plan[list[Tuned]]:
    """Run BONK on each partition. A taxon that lacks a partition in the original lacks it in the result."""
    if any(model.site_profiles for model in models):
        raise InputError("Indels move the sites, so they do not go with a profile for each site. Use --gaps overlay.")
    taxa = tip_taxa(tree, dataset.names)
    check_size(dataset.taxa, dataset.sites)
    yield Note(f"Tuning the indels in {rounds} rounds", stage="indels", units=len(models))
    units = [
        TuneIndels(
            key=f"bonk/{index}",
            tree=tree,
            model=model,
            target=partition_shape(partition),
            present=~unknown_patterns(partition).min(axis=1)[taxa],
            rounds=rounds,
            seed=seed,
        )
        for index, (partition, model) in enumerate(zip(dataset.partitions, models, strict=True))
    ]
    return (yield from run_all(units))
