"""The one way from a user's files and options to a dataset and its models."""

import dataclasses
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from rami_engine.alignment.alignment import Alignment, Region
from rami_engine.alignment.dataset import Dataset, DataType
from rami_engine.alignment.duplicates import representatives
from rami_engine.alignment.patterns import constant_patterns
from rami_engine.alignment.summary import dataset_type
from rami_engine.errors import InputError
from rami_engine.formats.alignments import read_alignment
from rami_engine.formats.builder import PartitionBuilder
from rami_engine.formats.nexus import is_nexus
from rami_engine.formats.partitions import read_partitions
from rami_engine.formats.ranges import write_ranges
from rami_engine.formats.text import decode_text
from rami_engine.models.model import Model
from rami_engine.models.paml import leading_numbers
from rami_engine.models.parse import default_model
from rami_engine.wording import counted, listed, shown

# IQ-TREE's words for "select a model" too.
_NO_MODEL = ("", "AUTO", "MF", "MFP", "TEST", "TESTNEW", "TESTONLY", "TESTNEWONLY")


@dataclass(frozen=True, eq=False)
class Loaded:
    dataset: Dataset
    models: tuple[Model | None, ...]
    """[partition]. None where the user named no model."""
    warnings: tuple[str, ...]
    format: str
    columns: int
    """The number of columns in the file, some of which may be in no partition."""

    @property
    def type(self) -> str:
        return dataset_type(self.dataset)

    @property
    def models_or_default(self) -> tuple[Model, ...]:
        pairs = zip(self.models, self.dataset.partitions, strict=True)
        return tuple(model or default_model(partition) for model, partition in pairs)


def load(
    data: bytes,
    *,
    source: str = "alignment",
    model: str | None = None,
    partitions: bytes | None = None,
    partitions_source: str = "partition file",
    type: DataType | None = None,
    files: Mapping[str, bytes] | None = None,
    drop_constant: bool = False,
) -> Loaded:
    """Read an alignment, split it, give each part its data type and model, and compress it.

    `model` is a model string or the text of a partition file. `partitions` is a file that holds either, or a matrix in
    PAML's format; if both are given, `model` serves the partitions that name none. `files` holds the files that models
    refer to, by the names that they use. `drop_constant` leaves out the columns that may be constant.
    """
    alignment = read_alignment(data, source)
    if len(alignment.names) < 2:
        raise InputError(f"{source} has one sequence, {shown(alignment.names[0])}. A tree needs at least two.")
    texts = {name: decode_text(content, name) for name, content in (files or {}).items()}
    warnings = list(alignment.warnings)
    model = None if model is None or model.strip().upper() in _NO_MODEL else model
    scheme = None
    if partitions is not None:
        scheme = decode_text(partitions, partitions_source)
        if len(leading_numbers(scheme)) > 2:
            texts[partitions_source], model, scheme = scheme, f"PROTGTR{{{partitions_source}}}", None
        elif "=" not in scheme and not is_nexus(scheme) and "\n" not in scheme.strip():
            model, scheme = scheme, None
    elif model is not None and "=" in model and model.partition("+")[0] not in texts:
        model, scheme = None, model
    if scheme is None:
        regions = _own_regions(alignment, warnings)
    else:
        regions = read_partitions(scheme, alignment.sites, partitions_source)
        if len(unassigned := _unassigned(regions, alignment.sites)):
            warnings.append(
                f"{partitions_source}: no partition has {counted(len(unassigned), 'site')}, "
                f"left out of the analysis: {shown(write_ranges(unassigned[:1000]))}."
            )
    builder = PartitionBuilder(alignment, type, texts, drop_constant)
    built = [builder.build(region, region.model or model, len(regions) > 1) for region in regions]
    dataset = Dataset(alignment.names, tuple(partition for partition, _ in built))
    warnings += builder.warnings() + _oddities(dataset)
    return Loaded(dataset, tuple(model for _, model in built), tuple(warnings), alignment.format, alignment.sites)


def _unassigned(regions: Sequence[Region], sites: int) -> np.ndarray:
    free = np.ones(sites, np.bool_)
    for region in regions:
        free[region.columns] = False
    return np.flatnonzero(free)


def _own_regions(alignment: Alignment, warnings: list[str]) -> list[Region]:
    """The partitions that the alignment's file gives, which cover all of it."""
    whole = list(alignment.declared) if len(alignment.declared) > 1 else [Region("all", np.arange(alignment.sites))]
    regions = list(alignment.partitions)
    warnings += alignment.partition_warnings
    if not regions:
        return [dataclasses.replace(region, type=None) for region in whole]
    rest = _unassigned(regions, alignment.sites)
    if len(rest):
        warnings.append(
            f"{alignment.source}: no CHARSET has {counted(len(rest), 'site')}, kept as a further partition."
        )
    taken = {region.name for region in regions}
    for region in whole:
        if len(columns := np.intersect1d(rest, region.columns, assume_unique=True)):
            name = "unassigned" if len(whole) == 1 else f"unassigned_{region.name}"
            while name in taken:
                name += "_"
            regions.append(Region(name, columns))
    return regions


def _oddities(dataset: Dataset) -> list[str]:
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
