r"""Lists of site ranges, such as `1-504\3, 700-.`."""

import re
from collections.abc import Iterator, Mapping
from itertools import islice

import numpy as np
from numpy.typing import NDArray

from rami_engine import memory_limit
from rami_engine.errors import InputError
from rami_engine.formats.newick import unquote
from rami_engine.formats.nexus import QUOTED, loose
from rami_engine.wording import shown

_SHOWN = 10
_ITEM = re.compile(
    r"([0-9]{1,18}|\.)(?:\s*[-\u2013]\s*([0-9]{1,18}|\.))?(?:\s*[\\/]\s*([0-9]{1,18}))?(?![^\s,])"
    rf"|{QUOTED}|[^\s,]+"
)


def read_ranges(
    text: str, sites: int, where: str, named: Mapping[str, NDArray[np.int64]] | None = None
) -> NDArray[np.int64]:
    """The ascending columns, from 0. `named` holds the sets that may be named, by their `loose` names."""
    pieces, size = [], 0
    for item in _ITEM.finditer(text):
        word = loose(unquote(item[0]))
        if item[1]:
            first, last = (sites if end == "." else int(end) for end in (item[1], item[2] or item[1]))
            step = int(item[3] or 1)
            if not (1 <= first <= sites and last <= sites):
                raise InputError(
                    f"{where}: {shown(item[0])} is out of range. The alignment's sites run from 1 to {sites}."
                )
            if last < first or step == 0:
                raise InputError(f"{where}: the range {shown(item[0])} holds no site. Write it as FIRST-LAST/STEP.")
            pieces.append(np.arange(first - 1, last, step))
        elif named and word in named:
            pieces.append(named[word])
        elif word in ("all", "*"):
            pieces.append(np.arange(sites))
        else:
            raise InputError(
                f"{where}: {shown(item[0])} is neither a range of sites, such as 1-100 or 1-100/3, nor a known set."
            )
        # Several pieces are joined and sorted.
        size += pieces[-1].nbytes
        memory_limit.check(size * (4 if len(pieces) > 1 else 1), where)
    if not pieces:
        raise InputError(f"{where}: no sites are given. Add a range, such as 1-100.")
    columns = pieces[0] if len(pieces) == 1 else np.unique(np.concatenate(pieces))
    memory_limit.hold(columns, columns.nbytes, where)
    return columns


def write_ranges(columns: NDArray[np.int64]) -> str:
    """Ascending columns from 0, as ranges from 1."""
    spellings = [list(pieces) for pieces in _spellings(columns + 1)]
    return ", ".join(min(spellings, key=lambda pieces: len(pieces)))


def shown_ranges(columns: NDArray[np.int64]) -> str:
    """For a message: the first few ranges, each of them whole."""
    pieces = min((list(islice(spelling, _SHOWN + 1)) for spelling in _spellings(columns + 1)), key=len)
    return f'"{", ".join(pieces[:_SHOWN])}"' + (f" and more, up to site {columns[-1] + 1}" if pieces[_SHOWN:] else "")


def _spellings(sites: NDArray[np.int64]) -> tuple[Iterator[str], Iterator[str]]:
    # Codon positions 1 and 2 together are two ranges of step 3, but many of step 1.
    return _runs(sites), (piece for position in (1, 2, 0) for piece in _runs(sites[sites % 3 == position]))


def _runs(sites: NDArray[np.int64]) -> Iterator[str]:
    steps = np.diff(sites, append=0)
    ends = np.flatnonzero(np.diff(steps)) + 1
    start = 0
    while start < len(sites):
        step = steps[start]
        last = ends[ends.searchsorted(start, "right")] if step > 0 else start
        if last - start < (1 if step == 1 else 2):
            last = start
            yield str(sites[start])
        else:
            yield f"{sites[start]}-{sites[last]}" + (f"/{step}" if step > 1 else "")
        start = last + 1
