"""MAPLE's format: a reference, and for each sequence the lines `state position [length]` where it differs."""

import re
from array import array
from collections.abc import Iterable
from itertools import chain

import numpy as np

from rami_engine.alignment.stretches import Entries
from rami_engine.errors import InputError
from rami_engine.formats.genomes.reference import MASKS, Reference, check_entries, parse_reference
from rami_engine.formats.genomes.samples import Samples
from rami_engine.formats.matrices.fasta import names_of
from rami_engine.formats.matrices.rows import check_names, check_size
from rami_engine.wording import shown

_ENTRY = r"[^\S\n]*+[A-Za-z?-][^\S\n]++[0-9]++(?:[^\S\n]++[0-9]++)?[^\S\n]*+(?:\n|\Z)"
_WITHOUT_REFERENCE = re.compile(rf"\s*+(?:>.*+\s++)++{_ENTRY}")
_WITH_REFERENCE = re.compile(rf"(\s*+>.*+\n[^>0-9]++)(?:>.*+\s++)++{_ENTRY}")
_STATES = {chr(code): mask for code, mask in enumerate(MASKS) if mask}


def is_maple(head: str) -> bool:
    return bool(_WITHOUT_REFERENCE.match(head) or _WITH_REFERENCE.match(head))


def read_maple(head: str, rest: Iterable[str], source: str, given: Reference | None) -> Samples:
    """`head` holds the reference whole, if the file has one. `rest` is the remaining text, in blocks of whole lines."""
    own = None if _WITHOUT_REFERENCE.match(head) else _WITH_REFERENCE.match(head)
    reference = parse_reference(own[1], source) if own else given
    if reference is None:
        raise InputError(f"{source}, line 1: this MAPLE file does not start with its reference. Give --reference.")
    if given is not None and given.masks != reference.masks:
        raise InputError(f"{source}, line 1: its reference differs from {given.source}. Leave --reference out.")
    start, sites = own.end(1) if own else 0, len(reference.masks)
    names, name_lines = list[str](), list[int]()
    owners, starts, stops, masks, lines = array("i"), array("i"), array("i"), array("B"), array("q")
    number = head.count("\n", 0, start)
    for block in chain([head[start:]], rest):
        check_entries(len(masks) + 2 * len(names) + block.count("\n"), 0, source)
        for line in block.removesuffix("\n").split("\n"):
            number += 1
            words = line.split(None, 3)
            if not words:
                continue
            if words[0][0] == ">":
                names.append(line.strip()[1:].strip())
                name_lines.append(number)
                continue
            try:
                first = int(words[1]) - 1
                last, mask = first + (int(words[2]) if len(words) > 2 else 1), _STATES[words[0]]
            except (IndexError, KeyError, ValueError):
                mask = 0
            if not mask or len(words) > 3:
                raise InputError(
                    f"{source}, line {number}: {shown(line.strip(), 40)} in sequence {shown(names[-1])} is not a "
                    'state, a position and perhaps a length, as in "t 241" or "n 100 20".'
                    + " Is the file truncated?"
                    * (len(words) == 1 and block.endswith(line))
                )
            if not 0 <= first < last <= sites:
                raise InputError(
                    f"{source}, line {number}: {shown(' '.join(words), 40)} in sequence {shown(names[-1])} is out of "
                    f"range. The reference's sites run from 1 to {sites}."
                )
            owners.append(len(names) - 1)
            starts.append(first)
            stops.append(last)
            masks.append(mask)
            lines.append(number)
        check_size(len(names), sites, source)
    names = list(names_of(names))
    check_names(names, name_lines.__getitem__, source)
    owner, begin, end = np.asarray(owners), np.asarray(starts), np.asarray(stops)
    order = np.argsort(owner.astype(np.int64) << 32 | begin, kind="stable")
    before, after = order[:-1], order[1:]
    if len(clashes := np.flatnonzero((owner[before] == owner[after]) & (begin[after] < end[before]))):
        one, other = before[clashes[0]], after[clashes[0]]
        raise InputError(
            f"{source}, line {lines[other]}: sequence {shown(names[owner[one]])} has site {begin[other] + 1} on "
            f"line {lines[one]} too. Give each site once."
        )
    entries = Entries(owner, begin, end, np.asarray(masks))
    return Samples(source=source, format="maple", names=tuple(names), entries=entries, reference=given or reference)
