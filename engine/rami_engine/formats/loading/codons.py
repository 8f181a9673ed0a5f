"""Coding DNA: read as codons, or split by the position in the codon."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rami_engine.alignment.alignment import LETTERS, Alignment, Characters, Region
from rami_engine.alignment.characters import count_characters, count_symbols, guess_type, mask_table
from rami_engine.alignment.dataset import DataType, Partition
from rami_engine.alignment.genetic_codes import GENETIC_CODES, codon_masks, translation
from rami_engine.alignment.patterns import compress
from rami_engine.errors import InputError
from rami_engine.wording import counted, listed, shown

_UNKNOWN = 0xFFF


def read_codons(alignment: Alignment, region: Region, characters: Characters, code: int) -> tuple[Partition, int]:
    """The region's partition, and how many sequences lost a final stop. `characters` are the region's, and are DNA."""
    states, columns = len(translation(code)), region.columns
    bases = mask_table(DataType.DNA, 4, alignment.cells).astype(np.uint16)[characters]
    whole = len(columns) // 3 * 3
    if alignment.weights is not None:
        weights, steps = alignment.weights[columns[:whole]].reshape(-1, 3), np.diff(columns[:whole].reshape(-1, 3))
        if len(broken := np.flatnonzero((np.diff(weights) != 0).any(axis=1) | (steps != 1).any(axis=1))):
            raise InputError(
                f"{alignment.source}: a mask or a weight covers only part of the codon at site "
                f"{columns[3 * broken[0]] + 1}. Treat its three bases alike."
            )
    triplets: NDArray[Any] = bases[:, 0:whole:3] << 8 | bases[:, 1:whole:3] << 4 | bases[:, 2:whole:3]
    known = triplets != _UNKNOWN
    # Gaps may follow a gene's last codon.
    last = known & (known[:, ::-1].cumsum(axis=1, dtype=np.int32)[:, ::-1] == 1)
    if whole < len(columns):
        taxon = int((bases[:, whole:] != 15).any(axis=1).argmax())
        raise InputError(
            f"{alignment.where(taxon, columns[whole])} ends in an incomplete codon, at site {columns[whole] + 1}: "
            f"{counted(len(columns), 'site')} are no multiple of three. Trim the alignment to whole codons. "
            f"In this frame, {_fitting_codes(triplets[~last])}"
        )
    stops = (codon_masks(code) == 0)[triplets]
    if (inner := stops & ~last).any():
        taxon, site = divmod(int(inner.argmax()), inner.shape[1])
        codon = LETTERS[bases[taxon, 3 * site : 3 * site + 3]].tobytes().decode()
        raise InputError(
            f"{alignment.where(taxon, columns[3 * site])} has the stop codon {codon} at site {columns[3 * site] + 1} "
            f"(codon {site + 1}) under genetic code {code}, {counted(int(inner.sum()), 'inner stop')} in all. "
            f"Of NCBI's tables, {_fitting_codes(triplets[~last])}"
        )
    triplets[stops] = _UNKNOWN
    kept = ~stops.any(axis=0) | (triplets != _UNKNOWN).any(axis=0)
    if not kept.any():
        raise InputError(f"{alignment.source}: partition {shown(region.name)} holds nothing but stop codons.")
    partition = compress(
        triplets[:, kept],
        codon_masks(code),
        name=region.name,
        type=DataType.CODON,
        states=states,
        columns=columns[::3][kept],
    )
    return dataclasses.replace(partition, genetic_code=code, coding_columns=columns), int(stops.sum())


def _fitting_codes(inner: NDArray[np.uint16]) -> str:
    seen = np.unique(inner)
    fitting = [code for code in GENETIC_CODES if codon_masks(code)[seen].all()]
    # Any sequence fits a code that has no stop, so those codes alone are no advice.
    if all(len(translation(code)) == 64 for code in fitting):
        return (
            "only the genetic codes without stops (27, 28, 31) would fit. Check the reading frame, give each gene a "
            "partition, or replace the stops with NNN."
        )
    named = ", ".join(f"{code} ({GENETIC_CODES[code][0]})" if code <= 6 else str(code) for code in fitting)
    return f"these would fit as --genetic-code: {named}."


def by_codon_position(
    alignment: Alignment, regions: Sequence[Region], type: DataType | None, warnings: list[str]
) -> list[Region]:
    """Each region of DNA in three. Its first column is a first position."""
    if type is DataType.CODON:
        raise InputError("--codon-positions splits DNA, and --type codon reads whole codons. Leave one out.")
    if alignment.positions is not None and alignment.positions.places is not None:
        raise InputError(f"--codon-positions needs every site of a gene, and {alignment.source} lists only variants.")
    coding = [_is_dna(alignment, region, type) for region in regions]
    if not any(coding):
        raise InputError(f"--codon-positions is for DNA, and {alignment.source} holds none.")
    split, uneven, taken = [], [], {region.name for region in regions}
    for region, is_coding in zip(regions, coding, strict=True):
        if not is_coding:
            split.append(region)
            continue
        stem = f"{region.name}_" if len(regions) > 1 else ""
        while taken & {f"{stem}pos{number}" for number in (1, 2, 3)}:
            stem += "_"
        uneven += [region.name] * (len(region.columns) % 3 > 0)
        split += [
            dataclasses.replace(region, name=f"{stem}pos{start + 1}", columns=region.columns[start::3])
            for start in range(min(3, len(region.columns)))
        ]
    if uneven:
        warnings.append(
            f"--codon-positions: the length of {listed(uneven) if len(regions) > 1 else alignment.source} is no "
            "multiple of three. The first site is taken as a first position."
        )
    return split


def _is_dna(alignment: Alignment, region: Region, type: DataType | None) -> bool:
    if stated := region.type or type:
        return stated is DataType.DNA
    if alignment.differences is not None:
        return True
    counts = count_characters(alignment.characters.take(region.columns, axis=1))
    return guess_type(count_symbols(counts, alignment.cells)) is DataType.DNA
