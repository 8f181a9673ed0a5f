"""The one way from a user's files and options to a dataset and its models."""

import dataclasses
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from rami_engine.alignment.alignment import FIRST_CELL_CODE, Alignment, Characters, Region
from rami_engine.alignment.characters import (
    TYPE_NAMES,
    count_characters,
    count_symbols,
    discrete_states,
    discrete_type,
    doubtful_characters,
    guess_type,
    mask_table,
)
from rami_engine.alignment.dataset import Dataset, DataType, Partition
from rami_engine.alignment.duplicates import representatives
from rami_engine.alignment.patterns import compress, constant_patterns, empty_patterns, keep_patterns
from rami_engine.alignment.summary import dataset_type
from rami_engine.errors import InputError
from rami_engine.formats.alignments import read_alignment
from rami_engine.formats.nexus import is_nexus
from rami_engine.formats.partitions import read_partitions
from rami_engine.formats.ranges import write_ranges
from rami_engine.formats.text import decode_text
from rami_engine.models.model import Model
from rami_engine.models.paml import leading_numbers
from rami_engine.models.parse import DISCRETE, build_model, default_model
from rami_engine.models.syntax import ModelString, split_model
from rami_engine.wording import counted, listed, shown

_FIXED_STATES = {DataType.DNA: 4, DataType.PROTEIN: 20, DataType.BINARY: 2}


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
    model = None if model is None or model.strip().lower() in ("", "auto") else model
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
    builder = _Builder(alignment, type, texts, drop_constant)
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


class _Builder:
    """Makes partitions, and counts over all of them what deserves one warning."""

    def __init__(
        self, alignment: Alignment, type: DataType | None, files: Mapping[str, str], drop_constant: bool
    ) -> None:
        self.alignment, self.type, self.files, self.drop_constant = alignment, type, files, drop_constant
        self.doubtful: Counter[str] = Counter()
        self.nucleotide_proteins: list[str] = []
        self.dropped = 0
        self.counts = count_characters(alignment.characters)
        self.whole_type = guess_type(count_symbols(self.counts, alignment.cells))
        self.stretches = np.zeros(alignment.sites if alignment.declared else 0, np.int32)
        for number, stretch in enumerate(alignment.declared):
            self.stretches[stretch.columns] = number

    def build(self, region: Region, model: str | None, is_one_of_many: bool) -> tuple[Partition, Model | None]:
        alignment = self.alignment
        characters, counts = alignment.characters, self.counts
        if len(region.columns) < alignment.sites:
            characters = characters.take(region.columns, axis=1)
            counts = count_characters(characters)
        found = count_symbols(counts, alignment.cells)
        prefix = f"{region.where or alignment.source}, partition {shown(region.name)}: " if is_one_of_many else ""
        prefix = prefix or (f"{region.where}: " if region.model else "")
        try:
            string = split_model(model, self.files) if model else None
            type, reason = self._choose_type(region, string, found)
        except InputError as error:
            raise InputError(prefix + str(error)) from None
        states = _FIXED_STATES.get(type) or (string and string.states) or discrete_states(found)
        table = mask_table(type, states, alignment.cells)
        if strays := [code for code in counts if not table[code]]:
            raise self._stray_error(region, characters, strays, found, type, states, reason)
        self.doubtful.update({symbol: found[symbol] for symbol in doubtful_characters(type) if symbol in found})
        if type is DataType.PROTEIN and reason and found.keys() <= set("ACGTUN-?"):
            self.nucleotide_proteins.append(region.name)
        partition = compress(characters, table, name=region.name, type=type, states=states, columns=region.columns)
        try:
            partition = self._without_constant(partition, string)
            return partition, build_model(string, partition, self.files) if string else None
        except InputError as error:
            raise InputError(prefix + str(error)) from None

    def _choose_type(self, region: Region, string: ModelString | None, found: dict[str, int]) -> tuple[DataType, str]:
        """The data type, and what set it, which is empty for a guess."""
        stated = region.type or self.type
        if string is not None:
            if stated not in (None, string.type) and not (stated in DISCRETE and string.type in DISCRETE):
                raise InputError(
                    f"{shown(string.text)} is a {TYPE_NAMES[string.type]} model, but the type is given as "
                    f"{TYPE_NAMES[stated or string.type]}. Change one of them."
                )
            return string.type, f"the model {shown(string.text, 30)}"
        if stated is not None:
            return stated, "the partition file" if region.type else "--type"
        if self.alignment.declared:
            types = {self.alignment.declared[number].type for number in np.unique(self.stretches[region.columns])}
            if len(types) > 1:
                raise InputError("its sites are of several data types. Split it by type.")
            if declared := types.pop():
                return discrete_type(found) if declared is DataType.MULTISTATE else declared, "DATATYPE"
        own = guess_type(found)
        # A short partition is weak evidence, so the whole file's type holds unless the partition's is plainly another.
        letters = sum(count for symbol, count in found.items() if symbol.isalpha() and symbol not in "NX")
        if own is DataType.DNA and (letters == 0 or (self.whole_type is DataType.PROTEIN and len(region.columns) < 20)):
            return (discrete_type(found) if self.whole_type in DISCRETE else self.whole_type), ""
        return own, ""

    def _stray_error(
        self,
        region: Region,
        characters: Characters,
        strays: list[int],
        found: dict[str, int],
        type: DataType,
        states: int,
        reason: str,
    ) -> InputError:
        alignment = self.alignment
        wrong = np.isin(characters, strays)
        taxon, index = divmod(int(wrong.argmax()), wrong.shape[1])
        code, site = int(characters[taxon, index]), int(region.columns[index])
        symbol = chr(code) if code < FIRST_CELL_CODE else "{" + alignment.cells[code - FIRST_CELL_CODE] + "}"
        guess = guess_type(found)
        kind = f"{states}-state" if type is DataType.MULTISTATE else TYPE_NAMES[type]
        if reason and (guess is not type or (type in DISCRETE and discrete_states(found) > states)):
            looks = f"{discrete_states(found)}-state" if guess is DataType.MULTISTATE else TYPE_NAMES[guess]
            remedy = f"The data look like {looks} data, but {reason} is for {kind} data. Change it."
        else:
            remedy = 'Replace it, with "?" if the state is unknown' + ("." if reason else ", or give the --type.")
        return InputError(
            f"{alignment.source}, line {alignment.line_of(taxon, site)}: sequence {shown(alignment.names[taxon])} has "
            f"{shown(symbol)} at site {site + 1}, an unknown character in {kind} data "
            f"({counted(int(np.count_nonzero(wrong)), 'such character')} in all). {remedy}"
        )

    def _without_constant(self, partition: Partition, string: ModelString | None) -> Partition:
        corrected = string is not None and string.ascertainment
        if not (corrected or self.drop_constant):
            return partition
        if string is not None:
            # A fault in the model itself, such as +ASC with +I, comes before any advice about the data.
            build_model(string, partition, self.files)
        constant = constant_patterns(partition)
        if constant.all():
            raise InputError("No site is variable, so +ASC or --drop-constant would leave none. Do without them.")
        # The correction would count a column of gaps as a variable site, so those go in any case.
        observed = partition.columns[(constant & ~empty_patterns(partition))[partition.site_patterns]]
        if len(observed) and not self.drop_constant:
            raise InputError(
                f"+ASC is for data without constant sites, but {self.alignment.source} has {len(observed):,}, "
                f"the first at site {observed[0] + 1}. Drop them with --drop-constant, or leave +ASC out."
            )
        self.dropped += len(observed)
        return keep_patterns(partition, ~constant)

    def warnings(self) -> list[str]:
        source, warnings = self.alignment.source, []
        if self.doubtful:
            each = ", ".join(f"{shown(symbol)} {counted(count, 'time')}" for symbol, count in self.doubtful.items())
            warnings.append(f"{source}: {counted(self.doubtful.total(), 'character')} read as unknown: {each}.")
        if self.nucleotide_proteins:
            warnings.append(
                f"{source}: read as protein, as asked, but the letters are those of DNA "
                f"(partition {listed(self.nucleotide_proteins)})."
            )
        if self.dropped:
            warnings.append(f"{source}: {counted(self.dropped, 'constant site')} dropped.")
        return warnings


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
