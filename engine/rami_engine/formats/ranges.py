r"""Lists of site ranges, such as `1-504\3, 700-.`."""

import re
from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from rami_engine.errors import InputError
from rami_engine.formats.newick import unquote
from rami_engine.formats.nexus import QUOTED
from rami_engine.wording import shown

_ITEM = re.compile(
    r"([0-9]{1,18}|\.)(?:\s*[-\u2013]\s*([0-9]{1,18}|\.))?(?:\s*[\\/]\s*([0-9]{1,18}))?(?![^\s,])"
    rf"|{QUOTED}|[^\s,]+"
)


def read_ranges(
    text: str, sites: int, where: str, named: Mapping[str, NDArray[np.int64]] | None = None
) -> NDArray[np.int64]:
    """The ascending columns, from 0. `named` holds the sets that may be named, in lower case."""
    pieces = []
    for item in _ITEM.finditer(text):
        word = unquote(item[0]).lower()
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
    if not pieces:
        raise InputError(f"{where}: no sites are given. Add a range, such as 1-100.")
    return pieces[0] if len(pieces) == 1 else np.unique(np.concatenate(pieces))


def write_ranges(columns: NDArray[np.int64]) -> str:
    """Ascending columns from 0, as ranges from 1."""
    sites = (columns + 1).tolist()
    # Codon positions 1 and 2 together are two ranges of step 3, but many of step 1.
    by_position = [piece for position in (1, 2, 0) for piece in _runs([site for site in sites if site % 3 == position])]
    shortest = min(_runs(sites), by_position, key=len)
    return ", ".join(shortest)


def _runs(sites: list[int]) -> list[str]:
    pieces, start = [], 0
    while start < len(sites):
        end = start + 1
        step = sites[end] - sites[start] if end < len(sites) else 1
        while end < len(sites) and sites[end] - sites[end - 1] == step:
            end += 1
        if end - start < (2 if step == 1 else 3):
            end = start + 1
            pieces.append(str(sites[start]))
        else:
            pieces.append(f"{sites[start]}-{sites[end - 1]}" + (f"/{step}" if step > 1 else ""))
        start = end
    return pieces
