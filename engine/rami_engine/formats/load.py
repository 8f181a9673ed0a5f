"""The one way from a user's files and options to a dataset and its models."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rami_engine import memory_limit
from rami_engine.alignment.alignment import Alignment
from rami_engine.alignment.dataset import Dataset
from rami_engine.alignment.duplicates import representatives
from rami_engine.alignment.genetic_codes import translation
from rami_engine.alignment.patterns import constant_patterns
from rami_engine.alignment.positions import Positions
from rami_engine.alignment.summary import dataset_type
from rami_engine.errors import InputError
from rami_engine.formats.loading.builder import PartitionBuilder
from rami_engine.formats.loading.corrections import absent_constants, with_corrections
from rami_engine.formats.loading.layout import Reading, lay_out
from rami_engine.formats.loading.morphology import split_by_states
from rami_engine.formats.sites.frequencies import apply_site_frequencies, read_site_frequencies
from rami_engine.formats.text import decode_text
from rami_engine.models.model import Model
from rami_engine.models.parse import default_model
from rami_engine.wording import counted, listed


@dataclass(frozen=True, eq=False)
class Loaded:
    dataset: Dataset
    models: tuple[Model | None, ...]
    """[partition]. None where the user named no model."""
    warnings: tuple[str, ...]
    format: str
    columns: int
    """The number of columns in the file that are neither masked nor excluded. Some may be in no partition."""
    notes: tuple[str, ...] = ()
    """What was done as asked, for the log."""
    positions: Positions | None = None
    width: int = 0
    """The number of columns in the file, with those that are masked."""
    set_aside: Alignment | None = None
    """The sequences that `load` was not asked for."""
    reading_bytes: int = 0
    """The least memory budget under which the files are read."""

    def site_labels(self, columns: NDArray[np.integer]) -> list[str]:
        """As the user knows these columns: by their positions on the genome, or else counted from 1."""
        return self.positions.labels(columns) if self.positions else [str(column + 1) for column in columns.tolist()]

    @property
    def type(self) -> str:
        return dataset_type(self.dataset)

    @property
    def models_or_default(self) -> tuple[Model, ...]:
        pairs = zip(self.models, self.dataset.partitions, strict=True)
        return tuple(model or default_model(partition) for model, partition in pairs)


def load(data: bytes | None, **options: Any) -> Loaded:
    """Read an alignment, split it, give each part its data type and model, and compress it.

    The options are the fields of `Reading`.
    """
    reading = Reading(**options)
    if reading.genetic_code is not None:
        translation(reading.genetic_code)
    layout, set_aside = lay_out(data, reading), None
    if (taxa := reading.taxa) is not None:
        set_aside = layout.alignment.with_taxa(sorted(set(range(len(layout.alignment.names))).difference(taxa)))
        layout = replace(layout, alignment=layout.alignment.with_taxa(taxa))
    alignment = layout.alignment
    builder = PartitionBuilder(layout, reading)
    built = [pair for region in layout.regions for pair in builder.build(region)]
    corrections, dropped = list[str](), 0
    # Constant sites that are given as counts need no correction.
    if not any(reading.constant_sites):
        built = split_by_states(built, alignment, corrections) if reading.mkv else built
        built, dropped = with_corrections(built, reading, corrections)
        corrections += absent_constants(built, alignment)
    if dropped := dropped + builder.dropped:
        corrections.insert(0, f"{alignment.source}: {counted(dropped, 'constant site')} dropped.")
    dataset = Dataset(alignment.names, tuple(partition for partition, _ in built))
    models = tuple(model for _, model in built)
    if reading.genetic_code and not any(partition.genetic_code for partition in dataset.partitions):
        layout.warnings.append("--genetic-code has no effect without --type codon or a codon model.")
    if source := reading.site_frequencies:
        table = read_site_frequencies(decode_text(source.content, source.name), alignment.sites, source.name)
        dataset, models = apply_site_frequencies(dataset, models, table, source.name)
    if any(model and model.site_profiles and not len(model.site_profiles.columns) for model in models):
        raise InputError(
            "+SSF stands for a profile for each site of a protein. Give them with --site-frequencies FILE."
        )
    warnings = layout.warnings + builder.warnings() + oddities(dataset) + corrections
    return Loaded(
        dataset,
        models,
        tuple(warnings),
        alignment.format,
        alignment.sites if alignment.weights is None else int(np.count_nonzero(alignment.weights)),
        tuple(layout.notes + builder.notes()),
        alignment.positions,
        alignment.sites,
        set_aside,
        memory_limit.peak(),
    )


def oddities(dataset: Dataset) -> list[str]:
    warnings = []
    first = representatives(dataset)
    names = dataset.names
    distinct = int(np.count_nonzero(first == np.arange(dataset.taxa)))
    if blank := [names[taxon] for taxon in np.flatnonzero(first < 0).tolist()]:
        warnings.append(
            f"{counted(len(blank), 'sequence')} with only gaps or unknown characters: {listed(blank)}. "
            "Such a sequence stays in the tree, but its place means nothing."
        )
    if copies := [names[taxon] for taxon, other in enumerate(first.tolist()) if 0 <= other != taxon]:
        warnings.append(f"{counted(len(copies), 'sequence')} identical to an earlier one: {listed(copies, 5)}.")
    if distinct < 4:
        what = "sequence" if distinct == dataset.taxa else "distinct sequence"
        warnings.append(f"With only {counted(distinct, what)}, the tree is trivial.")
    elif all(constant_patterns(partition).all() for partition in dataset.partitions):
        warnings.append("No site is variable, so the tree is trivial: the data say nothing of its shape.")
    return warnings
