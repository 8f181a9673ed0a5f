"""From a user's files and options to an alignment, its regions and their weights. `load` takes it from there."""

import dataclasses
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from rami_engine.alignment.alignment import Alignment, Region
from rami_engine.alignment.dataset import DataType
from rami_engine.errors import InputError
from rami_engine.formats.alignments import parse_alignment, read_alignment
from rami_engine.formats.folders.cohort import read_cohort
from rami_engine.formats.folders.collection import Part, concatenate, from_sets
from rami_engine.formats.genomes.masks import apply_masks
from rami_engine.formats.genomes.reference import read_reference
from rami_engine.formats.loading.codons import by_codon_position
from rami_engine.formats.matrices import mega, tnt
from rami_engine.formats.matrices.nexus_sets import with_assumptions
from rami_engine.formats.matrices.xmfa import is_xmfa
from rami_engine.formats.nexus import is_nexus, read_commands
from rami_engine.formats.sites.partitions import names_files, read_partitions
from rami_engine.formats.sites.ranges import shown_ranges
from rami_engine.formats.sites.weights import read_site_weights
from rami_engine.formats.text import Source, WrongKindOfFile, decode_text
from rami_engine.models.paml import leading_numbers
from rami_engine.wording import counted, listed, shown

# IQ-TREE's words for "select a model" too.
_NO_MODEL = ("", "AUTO", "MF", "MFP", "TEST", "TESTNEW", "TESTONLY", "TESTNEWONLY")


@dataclass(frozen=True, kw_only=True)
class Reading:
    """The options of `load`."""

    source: str = "alignment"
    model: str | None = None
    """A model string or the text of a partition file."""
    partitions: bytes | None = None
    """A file that holds either, or a matrix in PAML's format. `model` then serves the partitions that name none."""
    partitions_source: str = "partition file"
    scheme: Source | None = None
    """A partition file whose models hold only if no other is given, not even `auto`."""
    type: DataType | None = None
    files: Mapping[str, bytes] | None = None
    """The files that models refer to, by the names that they use."""
    parts: Sequence[Part] = ()
    """Alignments to put side by side, in place of the one."""
    is_folder: bool = False
    named: Mapping[str, bytes] = field(default_factory=dict)
    """The alignments that NEXUS sets refer to, by the names that they use."""
    reference: Source | None = None
    missing_as_reference: bool = False
    masks: Sequence[Source] = ()
    site_weights: Source | None = None
    constant_sites: Sequence[int] = ()
    """[state]. Constant columns to add."""
    drop_constant: bool = False
    """Leave out the columns that may be constant."""
    genetic_code: int | None = None
    codon_positions: bool = False
    """Split each region of DNA in three."""
    site_frequencies: Source | None = None
    corrected: bool = False
    """Whether the models that will be selected correct for absent constant sites."""
    mkv: bool = True
    """Split the discrete characters that have no model by their number of states, and correct them."""
    by_block: bool = False
    """Make the file's own blocks its regions, if it has no partitions."""
    taxa: Sequence[int] | None = None
    """The only sequences that count. The others are set aside."""
    least: int = 2
    """The fewest sequences allowed."""


@dataclass(frozen=True, eq=False)
class Layout:
    alignment: Alignment
    """With the weights of all sources together. No region has a site of weight 0."""
    regions: list[Region]
    model: str | None
    """For the regions that have none."""
    texts: dict[str, str]
    """Of the files that models refer to."""
    warnings: list[str]
    notes: list[str]


def lay_out(data: bytes | None, reading: Reading) -> Layout:
    texts = {name: decode_text(content, name) for name, content in (reading.files or {}).items()}
    warnings, notes = list[str](), list[str]()
    model, scheme, source = model_and_scheme(reading, texts)
    given = reading.scheme and decode_text(reading.scheme.content, reading.scheme.name)
    overrules = scheme is None and bool(reading.model or reading.partitions is not None)
    if reading.scheme is None:
        alignment, regions = _alignment(data, reading, scheme, source, warnings)
    else:
        alignment, regions = _alignment(data, reading, given, reading.scheme.name, warnings)
        if scheme is None:
            scheme, source = given, reading.scheme.name
        else:
            # So a run's own model file can be given back with the same options.
            notes.append(f"--model has partitions too, which are used in place of those of {reading.scheme.name}.")
            regions = None
    if len(alignment.names) < reading.least:
        raise InputError(
            f"{alignment.source} has one sequence, {shown(alignment.names[0])}. A tree needs at least two."
            + " To stack files of samples, give their folder to rami infer." * (alignment.format == "vcf")
        )
    if scheme is not None and regions is None:
        alignment, regions = _split(alignment, scheme, source)
    warnings[:0] = alignment.warnings
    notes[:0] = alignment.notes
    if reading.missing_as_reference and (alignment.differences is None or "vcf" not in alignment.format):
        warnings.append("--missing-as-reference has no effect. It is for one VCF, or several that are stacked.")
    alignment, masked = apply_masks(reading.masks, alignment, warnings, notes)
    alignment = dataclasses.replace(alignment, weights=_weights(alignment, masked, reading, warnings, notes))
    if regions is None and reading.by_block and alignment.blocks:
        regions = list(alignment.blocks)
    elif regions is None:
        regions = _own_regions(alignment, warnings)
        if len(alignment.blocks) > len(regions):
            notes.append(
                f"The {len(alignment.blocks):,} blocks of {alignment.source} are joined. "
                "To make each a partition, give the file as --partitions too."
            )
    elif len(unassigned := _unassigned(regions, alignment)):
        warnings.append(
            f"{source or alignment.source}: no partition has {counted(len(unassigned), 'site')}, "
            f"left out of the analysis: {shown_ranges(unassigned)}."
        )
    # Saying `auto` is a choice of model too.
    if reading.scheme is not None and overrules:
        if any(region.model for region in regions):
            warnings.append(f"{source}: its models are not used, because --model holds for all partitions.")
        regions = [dataclasses.replace(region, model=None) for region in regions]
    if reading.codon_positions:
        regions = by_codon_position(alignment, regions, reading.type, warnings)
    return Layout(alignment, _weighted(regions, alignment, warnings), model, texts, warnings, notes)


def names_a_model(text: str | None) -> bool:
    return text is not None and text.strip().upper() not in _NO_MODEL


def model_and_scheme(reading: Reading, texts: dict[str, str]) -> tuple[str | None, str | None, str]:
    """The model string, the text of the partition file, and its name. A user's matrix is added to `texts`."""
    model, scheme, source = reading.model, None, reading.partitions_source
    model = model if names_a_model(model) else None
    if reading.partitions is not None:
        scheme = decode_text(reading.partitions, source)
        if len(leading_numbers(scheme)) > 2:
            texts[source], model, scheme = scheme, f"PROTGTR{{{source}}}", None
        elif "=" not in scheme and not is_nexus(scheme) and "\n" not in scheme.strip():
            model, scheme = scheme, None
    elif model is not None and "=" in model and model.partition("+")[0] not in texts:
        model, scheme = None, model
    return model, scheme, "" if scheme is None else source


def _alignment(
    data: bytes | None, reading: Reading, scheme: str | None, scheme_source: str, warnings: list[str]
) -> tuple[Alignment, list[Region] | None]:
    """With regions, if NEXUS sets that name files have led to it."""
    reference = reading.reference and read_reference(reading.reference)
    was_read = []

    def main() -> Alignment:
        was_read.append(True)
        parts, source, is_folder, as_reference = (
            reading.parts,
            reading.source,
            reading.is_folder,
            reading.missing_as_reference,
        )
        if parts or is_folder:
            return read_cohort(
                parts, source, is_folder=is_folder, reference=reference, missing_as_reference=as_reference
            ) or concatenate(parts, source, is_folder=is_folder, reference=reference)
        if data is None:
            raise InputError("The request has no alignment, and no partition file that names one for every set.")
        may_stream = reading.type in (None, DataType.DNA)
        return read_alignment(
            data, source, reference, may_stream=may_stream, placed=reading.taxa, missing_as_reference=as_reference
        )

    if scheme is not None and names_files(scheme, scheme_source):
        found = from_sets(scheme, scheme_source, reading.named, main, reference)
        is_same = data is not None and data in (reading.partitions, reading.scheme and reading.scheme.content)
        if not was_read and (reading.parts or data is not None) and not is_same:
            warnings.append(
                f"The sets of {scheme_source} name their own files, which are read in place of {reading.source}."
            )
        return found
    try:
        alignment = main()
    except WrongKindOfFile:
        if data is None or reading.parts or not names_files(text := decode_text(data, reading.source), reading.source):
            raise

        def no_main() -> Alignment:
            raise InputError(
                f"{reading.source}: a CHARSET names no file. Give the alignment, and this as --partitions."
            )

        alignment, regions = from_sets(text, reading.source, reading.named, no_main, reference)
        return alignment, regions if scheme is None else None
    if reference and not {"vcf", "maple"} & set(alignment.format.split(", ")):
        warnings.append(f"--reference has no effect, because {alignment.source} holds whole sequences.")
    return alignment, None


def _split(alignment: Alignment, scheme: str, source: str) -> tuple[Alignment, list[Region]]:
    if is_xmfa(scheme) or mega.START.match(scheme) or tnt.START.search(scheme):
        own = parse_alignment(scheme, source)
        if own.sites != alignment.sites or not own.blocks:
            raise InputError(f"{source} has no blocks that make up the {counted(alignment.sites, 'site')} of the data.")
        return alignment, [dataclasses.replace(block, type=None) for block in own.blocks]
    if is_nexus(scheme):
        commands = read_commands(scheme, source)
        if not any(command.keyword == "matrix" for command in commands):
            alignment = with_assumptions(alignment, commands, source)
    return alignment, read_partitions(scheme, alignment.sites, source)


def _weights(
    alignment: Alignment, masked: NDArray[np.bool_], reading: Reading, warnings: list[str], notes: list[str]
) -> NDArray[np.int64] | None:
    weights = alignment.weights
    if weights is not None and (weights == 1).all():
        weights = None
    if weights is not None:
        changes = ((np.count_nonzero(weights > 1), "weighted"), (np.count_nonzero(weights == 0), "left out"))
        done = " and ".join(f"{counted(int(count), 'site')} {what}" for count, what in changes if count)
        notes.append(f"As {alignment.source} says: {done}.")
    if reading.site_weights is not None:
        if weights is not None and weights.max() > 1:
            warnings.append(f"The weights of {reading.site_weights.name} replace those of {alignment.source}.")
        weights = read_site_weights(reading.site_weights, alignment.sites) * (weights is None or weights > 0)
    if masked.any():
        weights = (~masked).astype(np.int64) if weights is None else weights * ~masked
    return weights


def _weighted(regions: list[Region], alignment: Alignment, warnings: list[str]) -> list[Region]:
    if (weights := alignment.weights) is None:
        return regions
    regions = [dataclasses.replace(region, columns=region.columns[weights[region.columns] > 0]) for region in regions]
    emptied = [region.name for region in regions if not len(region.columns)]
    if len(emptied) == len(regions):
        raise InputError(f"Every site of {alignment.source} is masked, excluded or of weight 0, so none is left.")
    if emptied:
        warnings.append(f"{counted(len(emptied), 'partition')} with no site left: {listed(emptied)}.")
    return [region for region in regions if len(region.columns)]


def _unassigned(regions: Sequence[Region], alignment: Alignment) -> NDArray[np.int64]:
    free = np.ones(alignment.sites, np.bool_) if alignment.weights is None else alignment.weights > 0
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
    rest = _unassigned(regions, alignment)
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
