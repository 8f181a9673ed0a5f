"""From a region of an alignment to a partition: its data type, its patterns and its model."""

import dataclasses
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from rami_engine import limits
from rami_engine.alignment.alignment import FIRST_CELL_CODE, Characters, Region
from rami_engine.alignment.characters import (
    TYPE_NAMES,
    count_characters,
    count_symbols,
    discrete_states,
    discrete_type,
    doubtful_characters,
    guess_type,
    mask_table,
    state_names,
)
from rami_engine.alignment.dataset import DataType, Partition
from rami_engine.alignment.differences import Differences
from rami_engine.alignment.patterns import (
    compress,
    constant_columns,
    constant_patterns,
    keep_patterns,
    with_constant_sites,
    with_weights,
)
from rami_engine.errors import InputError
from rami_engine.formats.loading.codons import read_codons
from rami_engine.formats.loading.layout import Layout, Reading
from rami_engine.models.model import Model
from rami_engine.models.parse import DISCRETE, build_model
from rami_engine.models.syntax import ModelString, split_model
from rami_engine.wording import counted, listed, shown

_FIXED_STATES = {DataType.DNA: 4, DataType.PROTEIN: 20, DataType.BINARY: 2}
_SITES_THAT_SHOW_A_TYPE = 20
_UNORDERED = re.compile(r"(MULTI[0-9]*_)?MK\s*", re.IGNORECASE)


def _is_plain_dna(found: dict[str, int]) -> bool:
    """Whether nine in ten of the known characters are bases, of three kinds at least."""
    bases = [found[base] for base in "ACGTU" if base in found]
    known = sum(count for symbol, count in found.items() if symbol.isalnum() and symbol not in "NX")
    return len(bases) >= 3 and 10 * sum(bases) >= 9 * known


class PartitionBuilder:
    """Makes partitions, and counts over all of them what deserves one warning."""

    def __init__(self, layout: Layout, reading: Reading) -> None:
        self.alignment = alignment = layout.alignment
        self.type, self.files, self.model = reading.type, layout.texts, layout.model
        self.drop_constant, self.constant_sites = reading.drop_constant, reading.constant_sites
        self.is_split = len(layout.regions) > 1
        self.names = {region.name for region in layout.regions}
        self.ordered, self.not_ordered = 0, 0
        self.doubtful: Counter[str] = Counter()
        self.nucleotide_proteins: list[str] = []
        self.dropped = 0
        self.genetic_code, self.final_stops = reading.genetic_code, 0
        self.counts = count_characters(alignment.characters)
        self.whole_type = guess_type(count_symbols(self.counts, alignment.cells))
        self.stretches = np.zeros(alignment.sites if alignment.declared else 0, np.int32)
        for number, stretch in enumerate(alignment.declared):
            self.stretches[stretch.columns] = number

    def build(self, region: Region) -> list[tuple[Partition, Model | None]]:
        """One partition, or two if only some of the region's characters are ordered."""
        model, marks = region.model or self.model, self.alignment.ordered
        if marks is None or not (ordered := marks[region.columns]).any():
            return [self._build(region, model, self.is_split)]
        matrix, plus, terms = (model or "").strip().partition("+")
        if "ORDERED" in matrix.upper():
            return [self._build(region, model, self.is_split)]
        # A model that a partition file gives to these very sites is the user's last word.
        if region.model or (model and not _UNORDERED.fullmatch(matrix)):
            self.not_ordered += int(ordered.sum())
            return [self._build(region, model, self.is_split)]
        self.ordered += int(ordered.sum())
        ordered_model = model and matrix.upper().replace("MK", "ORDERED") + plus + terms
        if ordered.all():
            return [self._build(region, ordered_model, self.is_split, ordered=True)]
        stem = f"{region.name}_" if self.is_split else ""
        while {f"{stem}unordered", f"{stem}ordered"} & self.names:
            stem += "_"
        others = dataclasses.replace(region, name=f"{stem}unordered", columns=region.columns[~ordered])
        own = dataclasses.replace(region, name=f"{stem}ordered", columns=region.columns[ordered])
        return [self._build(others, model, True), self._build(own, ordered_model, True, ordered=True)]

    def _build(
        self, region: Region, model: str | None, is_one_of_many: bool, *, ordered: bool = False
    ) -> tuple[Partition, Model | None]:
        where = region.where or self.alignment.source
        prefix = f"{where}, partition {shown(region.name)}: " if is_one_of_many else ""
        prefix = prefix or (f"{region.where}: " if region.model else "")
        with _prefixed(prefix):
            string = split_model(model, self.files) if model else None
        if self.alignment.differences is None:
            partition = self._dense(region, string, prefix)
        else:
            partition = self._sparse(region, self.alignment.differences)
        if ordered and partition.type in DISCRETE:
            partition = dataclasses.replace(partition, ordered=True)
        with _prefixed(prefix):
            partition = self._without_constant(partition, string)
            if self.constant_sites:
                self._check_constant_sites(partition, string, is_one_of_many)
                partition = with_constant_sites(partition, self.constant_sites, self.alignment.sites)
            built = build_model(string, partition, self.files) if string else None
        if built and built.correction.absent_sites and not built.correction.ascertainment:
            partition = with_constant_sites(
                partition, built.correction.absent_sites, None if is_one_of_many else self.alignment.sites
            )
        return partition, built

    def _dense(self, region: Region, string: ModelString | None, prefix: str) -> Partition:
        alignment = self.alignment
        characters, counts = alignment.characters, self.counts
        if len(region.columns) < alignment.sites:
            characters = characters.take(region.columns, axis=1)
            counts = count_characters(characters)
        found = count_symbols(counts, alignment.cells)
        with _prefixed(prefix):
            type, reason = self._choose_type(region, string, found)
        is_coding, type = type is DataType.CODON, DataType.DNA if type is DataType.CODON else type
        states = _FIXED_STATES.get(type) or (string and string.states) or discrete_states(found)
        table = mask_table(type, states, alignment.cells)
        if strays := [code for code in counts if not table[code]]:
            raise self._stray_error(region, characters, strays, found, type, states, reason)
        self.doubtful.update({symbol: found[symbol] for symbol in doubtful_characters(type) if symbol in found})
        if type is DataType.PROTEIN and reason and _is_plain_dna(found):
            self.nucleotide_proteins.append(region.name)
        if is_coding:
            code = region.genetic_code or self.genetic_code or (string and string.genetic_code) or 1
            partition, stops = read_codons(alignment, region, characters, code)
            self.final_stops += stops
        else:
            partition = compress(characters, table, name=region.name, type=type, states=states, columns=region.columns)
        return partition if alignment.weights is None else with_weights(partition, alignment.weights[partition.columns])

    def _sparse(self, region: Region, differences: Differences) -> Partition:
        alignment, columns = self.alignment, region.columns
        if (stated := region.type or self.type) not in (None, DataType.DNA):
            raise InputError(f"{alignment.source} holds DNA, but the type is given as {TYPE_NAMES[stated]}.")
        if len(columns) < alignment.sites:
            differences = differences.with_sites(columns)
        partition = Partition.sparse(differences, region.name, columns)
        if alignment.weights is None or alignment.weights.max() == 1:
            return partition
        return with_weights(partition, alignment.weights[columns])

    def _check_constant_sites(self, partition: Partition, string: ModelString | None, is_one_of_many: bool) -> None:
        if is_one_of_many:
            raise InputError(
                "--constant-sites is for one partition. Give each its own counts, with +ASC_STAM{a/c/g/t}."
            )
        if string is not None and string.ascertainment:
            raise InputError("--constant-sites and +ASC both make up for absent constant sites. Leave one out.")
        if len(self.constant_sites) != partition.states:
            raise InputError(
                f"--constant-sites has {counted(len(self.constant_sites), 'count')}, and needs one for each state: "
                f"{','.join(state_names(partition))}."
            )
        if min(self.constant_sites) < 0 or sum(self.constant_sites) > limits.WEIGHTED_SITES:
            raise InputError(f"The counts of --constant-sites must sum to 0 to {limits.WEIGHTED_SITES:,}.")

    def _declared_types(self, region: Region) -> set[DataType | None]:
        declared = self.alignment.declared
        return {declared[number].type for number in np.unique(self.stretches[region.columns])} if declared else set()

    def _choose_type(self, region: Region, string: ModelString | None, found: dict[str, int]) -> tuple[DataType, str]:
        """The data type, and what set it, which is empty for a guess."""
        stated = region.type or self.type
        if stated is DataType.DNA and DataType.CODON in (self.type, string and string.type):
            stated = DataType.CODON
        declared = self._declared_types(region)
        if string is not None:
            if stated not in (None, string.type) and not (stated in DISCRETE and string.type in DISCRETE):
                raise InputError(
                    f"{shown(string.text)} is a {TYPE_NAMES[string.type]} model, but the type is given as "
                    f"{TYPE_NAMES[stated or string.type]}. Change one of them."
                )
            # The four bases are amino acids and discrete states too, so no unknown character would show this mistake.
            long = len(region.columns) >= _SITES_THAT_SHOW_A_TYPE or self.whole_type is DataType.DNA
            if (
                stated is None
                and string.type not in (DataType.DNA, DataType.CODON, *declared)
                and long
                and _is_plain_dna(found)
            ):
                raise InputError(
                    f"{shown(string.text)} is a {TYPE_NAMES[string.type]} model, but the data are DNA. "
                    f"Choose a DNA model, such as GTR+G, or insist with --type {string.type.value}."
                )
            return string.type, f"the model {shown(string.text, 30)}"
        if stated is not None:
            return stated, "the partition file" if region.type else "--type"
        if len(declared) > 1:
            raise InputError("its sites are of several data types. Split it by type.")
        if declared and (type := declared.pop()):
            return discrete_type(found) if type is DataType.MULTISTATE else type, "DATATYPE"
        own = guess_type(found)
        # A short partition is weak evidence, so the whole file's type holds unless the partition's is plainly another.
        letters = sum(count for symbol, count in found.items() if symbol.isalpha() and symbol not in "NX")
        is_short = len(region.columns) < _SITES_THAT_SHOW_A_TYPE and self.alignment.origin is None
        if own is DataType.DNA and (letters == 0 or (self.whole_type is DataType.PROTEIN and is_short)):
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
        source, own_site = alignment.origin(site) if alignment.origin else (alignment.source, site)
        return InputError(
            f"{source}, line {alignment.line_of(taxon, site)}: sequence {shown(alignment.names[taxon])} has "
            f"{shown(symbol)} at site {own_site + 1}, an unknown character in {kind} data "
            f"({counted(int(np.count_nonzero(wrong)), 'such character')} in all). {remedy}"
        )

    def _without_constant(self, partition: Partition, string: ModelString | None) -> Partition:
        if not ((string is not None and string.ascertainment) or (self.drop_constant and any(self.constant_sites))):
            return partition
        if string is not None:
            # A fault in the model itself, such as +ASC with +I, comes before any advice about the data.
            build_model(string, partition, self.files)
        constant = constant_patterns(partition)
        if constant.all():
            raise InputError("No site is variable, so +ASC or --drop-constant would leave none. Do without them.")
        # The correction would count a column of gaps as a variable site, so those go in any case.
        observed = constant_columns(partition)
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
        if self.not_ordered:
            warnings.append(
                f"{source} marks {counted(self.not_ordered, 'character')} as ordered, but the model given for them is "
                "not. With MK, or with no model, they get ORDERED."
            )
        if self.final_stops:
            warnings.append(f"{source}: {counted(self.final_stops, 'final stop codon')} dropped.")
        return warnings

    def notes(self) -> list[str]:
        return [f"As {self.alignment.source} says: {counted(self.ordered, 'character')} ordered."] * bool(self.ordered)


@contextmanager
def _prefixed(prefix: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(prefix + str(error)) from None
