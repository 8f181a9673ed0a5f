"""Several alignments side by side, joined by the names of their taxa."""

import bisect
import re
from collections.abc import Iterable, Sequence
from itertools import accumulate

import numpy as np

from rami_engine import memory_limit
from rami_engine.alignment.alignment import FIRST_CELL_CODE, Alignment, Region
from rami_engine.formats.matrices.rows import Cells, check_size
from rami_engine.formats.sites.partitions import check_disjoint
from rami_engine.wording import counted, shown

_PUNCTUATION = re.compile(r"[\W_]")
_LISTED = 10
BYTES_PER_SITE = 30


def side_by_side(parts: Sequence[tuple[str, Alignment]], source: str) -> Alignment:
    """Each part, with its name, becomes a declared region, or one for each of its data types.

    Taxa are in order of appearance, and one that a part lacks is unknown there.
    """
    numbers: dict[str, int] = {}
    rows = [[numbers.setdefault(name, len(numbers)) for name in part.names] for _, part in parts]
    starts = [0, *accumulate(part.sites for _, part in parts)]
    check_size(len(numbers), starts[-1], source)
    cells = Cells()
    codes = [[cells.code(members) for members in part.cells] for _, part in parts]
    size = (len(numbers) * np.dtype(cells.dtype).itemsize + BYTES_PER_SITE) * starts[-1]
    # Its patterns take at least as much again.
    memory_limit.check(2 * size, source)
    characters = np.full((len(numbers), starts[-1]), ord("?"), cells.dtype)
    memory_limit.hold(characters, size, source)
    weights = np.ones(starts[-1], np.int64) if any(part.weights is not None for _, part in parts) else None
    ordered = np.zeros(starts[-1], np.bool_) if any(part.ordered is not None for _, part in parts) else None
    declared = []
    for (name, part), taxa, own_codes, start in zip(parts, rows, codes, starts, strict=False):
        stretch = slice(start, start + part.sites)
        table = np.array([*range(FIRST_CELL_CODE), *own_codes], cells.dtype) if own_codes else None
        characters[taxa, stretch] = part.characters if table is None else table[part.characters]
        if weights is not None and part.weights is not None:
            weights[stretch] = part.weights
        if ordered is not None and part.ordered is not None:
            ordered[stretch] = part.ordered
        for region in part.declared or [Region("", np.arange(part.sites))]:
            label = f"{name}_{region.name}" if len(part.declared) > 1 else name
            declared.append(Region(label, region.columns + start, region.type, where=region.where or part.source))
    check_disjoint(declared, starts[-1])

    def origin(site: int) -> tuple[str, int]:
        number = bisect.bisect_right(starts, site) - 1
        return parts[number][1].source, site - starts[number]

    def line_of(taxon: int, site: int) -> int:
        number = bisect.bisect_right(starts, site) - 1
        if taxon not in rows[number]:
            return 0
        return parts[number][1].line_of(rows[number].index(taxon), site - starts[number])

    return Alignment(
        source=source,
        format=", ".join(dict.fromkeys(part.format for _, part in parts)),
        names=tuple(numbers),
        characters=characters,
        line_of=line_of,
        cells=tuple(cells),
        declared=tuple(declared),
        warnings=(
            *few([warning for _, part in parts for warning in part.warnings]),
            *look_alike_warning(part.names for _, part in parts),
        ),
        weights=weights,
        ordered=ordered,
        origin=origin,
    )


def few(warnings: Sequence[str]) -> list[str]:
    """A thousand files with the same oddity must not bury the other warnings."""
    kinds: dict[str, list[str]] = {}
    for warning in dict.fromkeys(warnings):
        kinds.setdefault(re.sub(r'"[^"]*"|[\d,]+|s\b', "", warning.partition(": ")[2] or warning), []).append(warning)
    return [
        first + (f" The like holds in {counted(len(others), 'more place')}." if others else "")
        for first, *others in kinds.values()
    ]


def look_alike_warning(groups: Iterable[Sequence[str]]) -> list[str]:
    """Of names that differ only by case or punctuation, unless one of the `groups` holds both."""
    distinct = list(dict.fromkeys(map(tuple, groups)))
    spellings: dict[str, list[str]] = {}
    for name in dict.fromkeys(name for group in distinct for name in group):
        spellings.setdefault(_PUNCTUATION.sub("", name.casefold()), []).append(name)
    alike = [names for names in spellings.values() if len(names) > 1]
    sets = [set(group) for group in distinct] if alike else []
    alike = [names for names in alike if not any(group.issuperset(names) for group in sets)]
    if not alike:
        return []
    pairs = "; ".join(" and ".join(map(shown, names)) for names in alike[:_LISTED])
    rest = f"; and {len(alike) - _LISTED:,} more" if len(alike) > _LISTED else ""
    return [f"Names that differ only by case or punctuation are kept as different taxa: {pairs}{rest}."]
