"""Partition files, in RAxML's format and as NEXUS sets."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from rami_engine.alignment.alignment import Region
from rami_engine.alignment.dataset import Dataset, DataType
from rami_engine.alignment.genetic_codes import GENETIC_CODES
from rami_engine.errors import InputError
from rami_engine.formats.newick import unquote
from rami_engine.formats.nexus import QUOTED, Command, definition, is_nexus, loose, read_commands, words
from rami_engine.formats.sites.ranges import read_ranges, write_ranges
from rami_engine.models.model import Model
from rami_engine.models.spelling import spell_model
from rami_engine.models.syntax import split_model
from rami_engine.wording import counted, shown

_TYPE_WORDS = {
    "DNA": DataType.DNA,
    "RNA": DataType.DNA,
    "NT": DataType.DNA,
    "AA": DataType.PROTEIN,
    "PROT": DataType.PROTEIN,
    "PROTEIN": DataType.PROTEIN,
    "BINARY": DataType.BINARY,
    "MULTI": DataType.MULTISTATE,
    "MULTISTATE": DataType.MULTISTATE,
    "MORPH": DataType.MULTISTATE,
    "AUTO": None,
    **{f"CODON{code}": DataType.CODON for code in ("", *GENETIC_CODES)},
}
_LINE = re.compile(r"((?:[^,{}=]++|\{[^{}]*+\})*+),(.*)=([^=]*)")
_SUBSET = re.compile(rf"(?:{QUOTED}|\{{[^{{}}]*+\}}|[^,])++")
_TYPE_PREFIX = re.compile(r"\s*+:?\s*+([A-Za-z]+[0-9]*)\s*,")


def _region(name: str, columns: NDArray[np.int64], model: str, where: str) -> Region:
    """`model` may be a model, a data type, or empty."""
    if not model or model.upper() in _TYPE_WORDS:
        code = int(model[len("CODON") :] or 0) if model.upper().startswith("CODON") else 0
        return Region(name, columns, _TYPE_WORDS.get(model.upper()), None, where, code)
    return Region(name, columns, None, model, where)


def read_partitions(text: str, sites: int, source: str) -> list[Region]:
    if "Best partitioning scheme" in text:
        text = _best_scheme(text)
    if is_nexus(text):
        regions = nexus_partitions(read_commands(text, source), sites, source)
        if not regions:
            raise InputError(f"{source} defines no CHARSET, so it is not a partition file.")
    else:
        regions = []
        for number, line in enumerate(text.split("\n"), 1):
            line, where = line.strip(), f"{source}, line {number}"
            if not line or line.startswith("#"):
                continue
            match = _LINE.fullmatch(line if "," in line.partition("=")[0] else "," + line)
            if match is None or not match[2].strip():
                raise InputError(f'{where}: {shown(line)} is not a partition. Write it as "GTR+G, name = 1-100".')
            columns = read_ranges(match[3].partition("#")[0].rstrip("; \t"), sites, where)
            regions.append(_region(match[2].strip(), columns, match[1].strip(), where))
        if not regions:
            raise InputError(f"{source} defines no partition.")
    check_disjoint(regions, sites)
    return regions


def _best_scheme(text: str) -> str:
    """The most telling of the forms that PartitionFinder's best_scheme.txt gives its scheme in, on its own lines."""
    blocks = list(re.finditer(r"^\s*+begin sets;.*?^\s*end;", text, re.IGNORECASE | re.MULTILINE | re.DOTALL))
    found = max(
        blocks,
        key=lambda block: (bool(re.search(r"charpartition(?![^;]*Group)", block[0])), -block.start()),
        default=None,
    )
    found = found or re.search(r"(?:^\w+, *\w+ *=.*\n?)+", text, re.MULTILINE)
    return "\n" * text.count("\n", 0, found.start()) + found[0] if found else text


def check_disjoint(regions: Sequence[Region], sites: int) -> None:
    owners = np.full(sites, -1, np.int32)
    names = set()
    for number, region in enumerate(regions):
        if region.name in names:
            raise InputError(f"{region.where}: the partition name {shown(region.name)} is repeated. Rename one.")
        names.add(region.name)
        shared = region.columns[owners[region.columns] >= 0]
        if len(shared):
            raise InputError(
                f"{region.where}: partition {shown(region.name)} overlaps {shown(regions[owners[shared[0]]].name)} "
                f"from site {shared[0] + 1} ({counted(len(shared), 'site')} in all). Put each site in one partition."
            )
        owners[region.columns] = number


def _charset(command: Command, where: str) -> tuple[str, str, str, str]:
    """The name, and the parts of IQ-TREE's `file: type, sites`, of which the first two may be empty."""
    name, value, *_ = definition(command, where)
    file, _, ranges = value.rpartition(":")
    type = ""
    if (prefix := _TYPE_PREFIX.match(ranges)) and prefix[1].upper() in _TYPE_WORDS:
        type, ranges = prefix[1], ranges[prefix.end() :]
    file = unquote(file.strip())
    return name, file, type, ranges if ranges.strip() or not file else "*"


def named_files(commands: Sequence[Command], source: str) -> dict[str, str]:
    """Each file that a CHARSET names, with where it first does. The empty name is the alignment that the user gave."""
    files: dict[str, str] = {}
    for command in commands:
        if command.keyword == "charset":
            where = f"{source}, line {command.line}"
            _, file, _, ranges = _charset(command, where)
            if file or re.search(r"(?<![^\s,])(?:[0-9*]|all\b)", ranges, re.IGNORECASE):
                files.setdefault(file, where)
    return files


def names_files(text: str, source: str) -> bool:
    return is_nexus(text) and any(named_files(read_commands(text, source), source))


def nexus_partitions(
    commands: Sequence[Command], sites: int, source: str, files: Mapping[str, tuple[int, int]] | None = None
) -> list[Region]:
    """The subsets of the starred CHARPARTITION or else the first, or of MrBayes's chosen one, or else the CHARSETs.

    `files` holds the first column and the length of each file that the sets name.
    """
    charsets: dict[str, Region] = {}
    named: dict[str, NDArray[np.int64]] = {}
    schemes: dict[str, list[str]] = {}
    chosen: list[Region] = []
    charpartitions = []
    for command in commands:
        where = f"{source}, line {command.line}"
        if command.keyword == "charset":
            name, file, type, ranges = _charset(command, where)
            if file and not files:
                raise InputError(f"{where}: {shown(name)} names another file. Give these sets as --partitions.")
            if loose(name) in named:
                raise InputError(f"{where}: the CHARSET name {shown(name)} is repeated. Rename one.")
            first, length = (files or {}).get(file, (0, sites))
            columns = named[loose(name)] = read_ranges(ranges, length, where, None if first or file else named)
            columns += first
            charsets[loose(name)] = _region(name, named[loose(name)], type, where)
        elif command.keyword == "charpartition":
            charpartitions.append(command)
        elif command.keyword == "partition":
            name, members, *_ = definition(command, where)
            schemes[loose(name)] = members.partition(":")[2].split(",")
        elif command.keyword == "set" and (use := re.search(r"partition\s*=\s*(\S+)", command.body.lower())):
            chosen = [
                charsets.get(loose(unquote(member.strip())))
                or Region(str(number), read_ranges(member, sites, where, named))
                for number, member in enumerate(schemes.get(use[1], []), 1)
            ]
    if charpartitions:
        command = max(charpartitions, key=lambda command: command.body.lstrip().startswith("*"))
        where = f"{source}, line {command.line}"
        chosen = _subsets(definition(command, where).value, charsets, named, sites, where)
    return chosen or list(charsets.values())


def _is_model(label: str) -> bool:
    try:
        split_model(label)
    except InputError:
        return "+" in label or "{" in label or label.upper() in _TYPE_WORDS
    return True


def _subsets(
    text: str, charsets: Mapping[str, Region], named: Mapping[str, NDArray[np.int64]], sites: int, where: str
) -> list[Region]:
    """Each subset is `name: sites`, as the standard has it, or `model: charset`, as IQ-TREE does."""
    entries: list[list[str]] = []
    for piece in _SUBSET.findall(text):
        label, colon, members = piece.rpartition(":")
        if colon or not entries:
            entries.append([unquote(label.strip()), members])
        else:
            entries[-1][1] += " " + piece
    regions = []
    for label, members in entries:
        # IQ-TREE appends the partition's fitted rate or tree length, which is fitted anew.
        members = re.sub(r"\{[^{}]*\}", "", members)
        columns = read_ranges(members, sites, where, named)
        names = words(members)
        charset = charsets.get(loose(names[0])) if len(names) == 1 else None
        if charset and loose(label) != loose(charset.name) and _is_model(label):
            regions.append(replace(_region(charset.name, columns, label, where), genetic_code=charset.genetic_code))
        elif "+" in label and _is_model(label) and all(loose(name) in charsets for name in names):
            regions.append(_region("_".join(names), columns, label, where))
        else:
            regions.append(charset or Region(label or str(len(regions) + 1), columns, where=where))
    return regions


def write_models(dataset: Dataset, models: Sequence[Model], columns: int | None = None) -> str:
    """The models with their values: a model string if one partition has all of the file's `columns`, else a partition
    file. There is no final line break."""
    first = dataset.partitions[0]
    if len(models) == 1 and len(first.file_columns) >= (columns or first.file_columns[-1] + 1):
        return spell_model(models[0])
    return "\n".join(
        f"{spell_model(model)}, {' '.join(partition.name.split())} = {write_ranges(partition.file_columns)}"
        for partition, model in zip(dataset.partitions, models, strict=True)
    )
