"""What a NEXUS file says about its characters: their sets, weights, types and exclusions."""

import contextlib
import dataclasses
import re
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from rami_engine import limits
from rami_engine.alignment.alignment import FIRST_CELL_CODE, Alignment, Region
from rami_engine.alignment.characters import (
    DISCRETE_STATES,
    count_characters,
    count_symbols,
    discrete_states,
    guess_type,
)
from rami_engine.alignment.dataset import DataType
from rami_engine.errors import InputError
from rami_engine.formats.matrices.rows import Cells, respell
from rami_engine.formats.newick import unquote
from rami_engine.formats.nexus import QUOTED, Command, Definition, definition, loose, settings
from rami_engine.formats.sites.partitions import check_disjoint, nexus_partitions
from rami_engine.formats.sites.ranges import read_ranges
from rami_engine.wording import counted, listed, shown

Sets = dict[str, NDArray[np.int64]]

_ASSUMPTIONS = ("typeset", "wtset", "exset")
_OTHER_PROGRAMS = {
    "exclude": "To leave sites out, use a starred EXSET or --mask.",
    "ctype": "To order characters, use a starred TYPESET.",
    "weights": "To weight sites, use a starred WTSET or --site-weights.",
    "wts": "To weight sites, use a starred WTSET or --site-weights.",
    "assume": "To choose a set, put a star before its name.",
    "delete": "To leave taxa out, remove them from the matrix.",
    "constraint": "Give a tree as --constraint.",
    "constraints": "Give a tree as --constraint.",
    "lset": "Give the model as --model.",
}


def linked(text: str, kind: str) -> str:
    """The title in `KIND = title`, as titles are compared; empty if there is none."""
    match = re.search(rf"\b{kind}\s*+=\s*+({QUOTED}|[^\s)]+)", text, re.IGNORECASE)
    return loose(unquote(match[1])) if match else ""


def commands_by_matrix(commands: Sequence[Command], titles: Sequence[str], kept: Sequence[bool]) -> list[list[Command]]:
    """[matrix]. A command is about the matrix that it or its block names, or else about the latest that is kept."""
    groups: list[list[Command]] = [[] for _ in titles]
    seen, latest, of_block = 0, kept.index(True), None
    for command in commands:
        if command.keyword == "begin":
            of_block = min(seen, len(titles) - 1) if command.block in ("data", "characters") else None
        if command.keyword == "matrix" and command.block in ("taxa", "data", "characters"):
            latest, seen = seen if kept[seen] else latest, seen + 1
        elif command.block != "trees":
            title = linked(command.body[:1000], "characters")
            named = titles.index(title) if title and title in titles else of_block
            if command.keyword == "link":
                of_block = named
            groups[latest if named is None else named].append(command)
    return groups


def with_charsets(alignment: Alignment, commands: Sequence[Command]) -> Alignment:
    """Sets inside an alignment are often notes, not a scheme, so those that are no partition get only a warning."""
    source, sites = alignment.source, alignment.sites
    sets = [command for command in commands if command.block in ("sets", "assumptions", "data", "characters")]
    warnings = []
    regions = nexus_partitions(sets, sites, source)
    if not regions and (skipped := next((command for command in commands if command.keyword == "charset"), None)):
        warnings.append(
            f"{source}, line {skipped.line}: the {skipped.block.upper() or 'unnamed'} block is skipped. "
            "To partition by its CHARSETs, give this file as --partitions too."
        )
    try:
        check_disjoint(regions, sites)
    except InputError as error:
        warnings.append(f"{error} The file's sets are not used; a CHARPARTITION or a partition file can choose some.")
        regions = []
    return dataclasses.replace(alignment, partitions=tuple(regions), partition_warnings=tuple(warnings))


def with_assumptions(alignment: Alignment, commands: Sequence[Command], source: str) -> Alignment:
    """Applies the starred TYPESET, WTSET and EXSET. Whatever else would change the analysis gets a warning."""
    sites = alignment.sites
    warnings: dict[str, str] = {}
    starred: dict[str, tuple[Definition, str]] = {}
    named: Sets = {}
    types = np.full(sites, "unord", object) if _mentions(commands, "typeset", "options") else None
    has_assumptions = _mentions(commands, *_ASSUMPTIONS)
    weights, excluded, gaps = alignment.weights, [], None

    @contextlib.contextmanager
    def lenient(keyword: str, where: str) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            warnings[keyword] = f"{where}: {keyword.upper()} is not applied: {str(error).removeprefix(where + ': ')}"

    for command in commands:
        keyword, where = command.keyword, f"{source}, line {command.line}"
        if keyword in _OTHER_PROGRAMS:
            warnings.setdefault(keyword, f"{where}: {keyword.upper()} is not applied. {_OTHER_PROGRAMS[keyword]}")
        elif keyword == "options" and types is not None and (default := settings(command.body).get("deftype")):
            types[:] = default.lower()
        elif keyword == "eliminate":
            with lenient(keyword, where):
                excluded.append(read_ranges(command.body, sites, where))
        elif keyword == "charset" and has_assumptions:
            with contextlib.suppress(InputError):
                charset = definition(command, where)
                named[loose(charset.name)] = read_ranges(charset.value, sites, where, named)
        elif keyword in _ASSUMPTIONS:
            with lenient(keyword, where):
                found = definition(command, where)
                if found.starred:
                    starred[keyword] = found, where
                    warnings.pop(keyword, None)
                elif keyword not in starred and found.value.strip():
                    raise InputError(f"{shown(found.name)} has no star before its name.")
    for keyword, (found, where) in starred.items():
        with lenient(keyword, where):
            if keyword == "exset" and found.value.strip():
                is_vector = "vector" in found.qualifiers.lower()
                marks = _labelled(found, sites, where, named) if is_vector else None
                excluded += [read_ranges(found.value, sites, where, named)] if marks is None else _marked(marks)
            elif keyword == "wtset":
                weights = _weights(_labelled(found, sites, where, named), sites)
            elif keyword == "typeset" and types is not None:
                for label, columns in _labelled(found, sites, where, named):
                    types[columns] = label
    if excluded:
        weights = np.ones(sites, np.int64) if weights is None else weights.copy()
        weights[np.concatenate(excluded)] = 0
    ordered = alignment.ordered
    if types is not None:
        ordered = types == "ord"
        for region in alignment.declared:
            if region.type in (DataType.DNA, DataType.PROTEIN):
                ordered[region.columns] = False
        if len(others := types[~ordered & (types != "unord")]):
            warnings["types"] = (
                f"{source}: the type of {counted(len(others), 'character')} is not applied "
                f"({listed(sorted(set(others)))}). They are read as unordered."
            )
    for command in commands:
        if command.keyword in ("options", "pset") and "gapmode" in (options := settings(command.body)):
            gaps = command if options["gapmode"].lower().startswith("new") else None
    if gaps:
        alignment, warnings["gapmode"] = _gap_as_state(alignment, ordered, gaps, source)
    fresh = [warning for warning in warnings.values() if warning not in alignment.warnings]
    return dataclasses.replace(alignment, weights=weights, ordered=ordered, warnings=(*alignment.warnings, *fresh))


def _gap_as_state(
    alignment: Alignment, ordered: NDArray[np.bool_] | None, command: Command, source: str
) -> tuple[Alignment, str]:
    """With the gap as the state after the last, among unordered discrete characters, and what to say of it."""
    where = f"{source}, line {command.line}"
    if command.keyword == "pset":
        return alignment, f"{where}: PSET's GAPMODE is for parsimony, and is not applied. Gaps are read as unknown."
    discrete = np.zeros(alignment.characters.shape[1], np.bool_)
    for region in alignment.declared or [Region("", np.arange(len(discrete)))]:
        type = region.type or guess_type(_symbols(alignment, region.columns))
        discrete[region.columns] = type in (DataType.BINARY, DataType.MULTISTATE)
    columns = np.flatnonzero(discrete if ordered is None or not discrete.any() else discrete & ~ordered)
    state = discrete_states(_symbols(alignment, columns))
    if not len(columns) or state == limits.STATES:
        return alignment, (
            f"{where}: GAPMODE=NEWSTATE is not applied, and gaps are read as unknown. It is for unordered standard "
            f"characters of fewer than {limits.STATES} states."
        )
    changed, cells = respell(alignment.characters[:, columns], alignment.cells, {"-": DISCRETE_STATES[state]})
    both = Cells({members: code for code, members in enumerate(alignment.cells, FIRST_CELL_CODE)})
    table = np.array([*range(FIRST_CELL_CODE), *map(both.code, cells)])
    characters = alignment.characters.astype(both.dtype)
    characters[:, columns] = table.astype(both.dtype)[changed]
    # A matrix that was binary is so no longer.
    declared = tuple(
        dataclasses.replace(region, type=DataType.MULTISTATE) if region.type is DataType.BINARY else region
        for region in alignment.declared
    )
    rest = " In sequences and ordered characters it stays unknown." * (len(columns) < alignment.sites)
    return (
        dataclasses.replace(alignment, characters=characters, cells=tuple(both), declared=declared),
        f"{where}: as GAPMODE=NEWSTATE says, a gap is read as a further state, {DISCRETE_STATES[state]}.{rest}",
    )


def _symbols(alignment: Alignment, columns: NDArray[np.int64]) -> dict[str, int]:
    return count_symbols(count_characters(alignment.characters[:, columns]), alignment.cells)


def _mentions(commands: Sequence[Command], *keywords: str) -> bool:
    return any(command.keyword in keywords for command in commands)


def _labelled(found: Definition, sites: int, where: str, named: Sets) -> list[tuple[str, NDArray[np.int64]]]:
    """The sites of each label, from `label: sites, label: sites`, or from a vector with a label for each site."""
    if "vector" in found.qualifiers.lower():
        labels = found.value.lower().replace(",", " ").split()
        labels = labels if len(labels) == sites else list("".join(labels))
        if len(labels) != sites:
            raise InputError(f"the vector does not have one entry for each of the {sites:,} sites.")
        array = np.array(labels)
        return [(label, np.flatnonzero(array == label)) for label in dict.fromkeys(labels)]
    first, *pieces = re.split(rf"(?:^|,|(?<=\s))\s*+({QUOTED}|[^\s,:]++)\s*+:", found.value)
    if first.strip():
        raise InputError('write its entries as "value: sites".')
    entries, free = [], np.ones(sites, np.bool_)
    for label, ranges in zip(pieces[::2], pieces[1::2], strict=True):
        if ranges.strip(", \n\t"):
            columns = read_ranges(ranges, sites, where, named | {"remainder": np.flatnonzero(free)})
            free[columns] = False
            entries.append((unquote(label).lower(), columns))
    return entries


def _marked(entries: Sequence[tuple[str, NDArray[np.int64]]]) -> list[NDArray[np.int64]]:
    return [columns for label, columns in entries if label != "0"]


def _weights(entries: Sequence[tuple[str, NDArray[np.int64]]], sites: int) -> NDArray[np.int64]:
    weights = np.ones(sites, np.int64)
    for label, columns in entries:
        whole = re.fullmatch(r"([0-9]{1,12})(?:\.0*)?", label)
        if whole is None or int(whole[1]) > limits.SITE_WEIGHT:
            raise InputError(f"the weight {shown(label)} is not a whole number from 0 to {limits.SITE_WEIGHT:,}.")
        weights[columns] = int(whole[1])
    return weights
