"""What the alleles of one VCF record say of each site, and what a genotype makes of them.

Each allele is read by itself, and without the bases that pad it, so it says the same in any record that it is put in.
"""

import re
import zlib
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

from rami_engine import memory_limit
from rami_engine.errors import InputError
from rami_engine.formats.genomes.reference import MASKS
from rami_engine.wording import shown

# A call is a number, and 0 is the reference. Its lowest bits are the mask of its other bases.
BASES = 15
MISSING = 1 << 4
"""An allele is unknown, unless another record calls the sample here."""
SILENT = 1 << 5
"""The record says nothing of this sample here."""
STAR = 1 << 6
"""An allele is `*`: another record's concern, which as a rule is a deletion."""
DELETED = 1 << 7
"""An allele has no base here that can be named."""
SHARE_SHIFT, WHOLE = 8, 255
"""The next byte is the share of the sample's chromosomes that have the other bases, rounded up."""
_ALLELE_SHIFT = 16
"""The rest tells the same allele, given twice, from two alleles with the same base here."""

# What a segment is.
SPEAKS = 1
"""Its calls of the reference mean that, and not only that the sample lacks a deletion."""
SUBSTITUTED = 2
STARRED = 4
"""The first site of a record that lists `*`."""
INDEL = 8
"""The first site of a record that lists an indel."""
COLUMN = 16
"""A site even with no reference: a substitution, or the first of a record with no variant."""
_SUBSTITUTION = SUBSTITUTED | SPEAKS | COLUMN

NO_READS = ":"
"""Ends a genotype that is not to be believed."""
UNSAID = "\t"
"""The genotype of a sample that a record is not about."""

_ANY_OTHER = ("<*>", "<NON_REF>", "<X>")
_SYMBOLIC = re.compile(r"[<\[\].]")
_SEPARATOR = re.compile("[/|]")
_CACHED_LENGTH = 64
_BYTES_PER_SITE, _BYTES_PER_MEANING = 600, 16


class Genotypes(dict[str, int]):
    """Each genotype's call, from the meanings of the alleles, which are calls with no share."""

    def __init__(self, meanings: tuple[int, ...], missing: int, missing_as_reference: bool) -> None:
        self.meanings, self.missing, self.missing_as_reference = meanings, missing, missing_as_reference
        self[UNSAID] = SILENT

    def __missing__(self, genotype: str) -> int:
        if genotype.endswith(NO_READS):
            return self.setdefault(genotype, self.missing)
        alleles = _SEPARATOR.split(genotype.strip().removeprefix("|").removeprefix("/"))
        call = others = 0
        for allele in alleles:
            if allele == ".":
                call |= 0 if self.missing_as_reference else self.missing
            elif allele.isdecimal() and len(allele) < 10 and int(allele) < len(self.meanings):
                call |= (meaning := self.meanings[int(allele)])
                others += bool(meaning & BASES)
            else:
                raise KeyError(genotype)
        return self.setdefault(genotype, call | -(-WHOLE * others // len(alleles)) << SHARE_SHIFT)


genotypes = lru_cache(maxsize=1024)(Genotypes)


class Segment(NamedTuple):
    """Sites of a record, counted from its first, at which each allele has one meaning."""

    start: int
    stop: int
    kind: int
    meanings: tuple[int, ...]
    missing: int
    """What a missing allele means."""


class Alleles(NamedTuple):
    segments: tuple[Segment, ...]
    """Within REF."""
    is_variant: bool
    """Whether an allele names a change."""
    has_indel: bool
    beyond: Segment
    """Between the end of REF and the record's END. Its start and stop mean nothing."""


def read_alleles(own: bytes, alternatives: str) -> Alleles:
    """`own` is REF, as masks. Errors lack their place."""
    return (_cached if len(own) + len(alternatives) <= _CACHED_LENGTH else _read)(own, alternatives)


def _read(own: bytes, alternatives: str) -> Alleles:
    alleles = alternatives.split(",") if alternatives != "." else []
    bases: list[dict[int, int]] = [{}]
    stretches = [(0, 0, 0)]
    first, is_structural = 0, False
    for allele in alleles:
        changes, stretch = dict[int, int](), (0, 0, 0)
        if allele == "*":
            first, stretch = first | STARRED, (0, len(own), STAR)
        elif allele in _ANY_OTHER:
            stretch = 0, len(own), DELETED
        elif _SYMBOLIC.search(allele):
            first, is_structural = first | INDEL, True
            stretch = (1, len(own), DELETED) if allele.startswith("<DEL") else stretch
        elif not allele or 0 in (masks := allele.encode().translate(MASKS)):
            raise InputError(f"ALT is {shown(allele, 30)}, which is not DNA.")
        elif len(masks) == len(own):
            changes = _substitutions(own, masks)
        else:
            first, stretch = first | INDEL, (*_replaced(own, masks), DELETED)
        bases.append(changes)
        stretches.append(stretch)
    substituted = {at for changes in bases for at in changes}
    is_variant = bool(substituted or first)
    first |= 0 if is_variant else COLUMN
    # A record that stands for any other allele too, as in a gVCF, is about every site that it spans.
    is_whole = not is_variant or any(allele in _ANY_OTHER for allele in alleles)
    ends = {0, 1, len(own), *substituted, *(at + 1 for at in substituted), *(at for one in stretches for at in one[:2])}
    memory_limit.check(len(ends) * (_BYTES_PER_SITE + _BYTES_PER_MEANING * len(bases)), "a record's alleles")
    segments = []
    for start, stop in pairwise(sorted(ends)):
        meanings = tuple(
            changes.get(start) or meaning * (low <= start < high)
            for changes, (low, high, meaning) in zip(bases, stretches, strict=True)
        )
        kind = (first | SPEAKS) * (start == 0) | _SUBSTITUTION * (start in substituted) | SPEAKS * is_whole
        missing = MISSING if is_whole or kind & (SUBSTITUTED | STARRED) else SILENT * (kind & SPEAKS)
        if kind or any(meanings):
            segments.append(Segment(start, stop, kind, meanings, missing))
    if is_structural:
        beyond = Segment(0, 0, 0, (0, *(DELETED * allele.startswith("<DEL") for allele in alleles)), 0)
    else:
        beyond = Segment(0, 0, SPEAKS, (0, *(DELETED if one in _ANY_OTHER else SILENT for one in alleles)), MISSING)
    return Alleles(tuple(segments), is_variant, bool(first & INDEL), beyond)


_cached = lru_cache(maxsize=4096)(_read)


def _substitutions(own: bytes, masks: bytes) -> dict[int, int]:
    memory_limit.check(_BYTES_PER_SITE * len(own), "a record's alleles")
    changed = [at for at, (one, other) in enumerate(zip(own, masks, strict=True)) if one != other]
    if not changed:
        return {}
    name = zlib.crc32(masks[changed[0] : changed[-1] + 1])
    return {at: masks[at] | (name + at - changed[0] & 0xFFFF) << _ALLELE_SHIFT for at in changed}


def _replaced(own: bytes, masks: bytes) -> tuple[int, int]:
    """The sites that an allele of another length deletes or replaces. In a repeat they are the leftmost."""
    # The first base is an anchor, unless it differs: at a contig's start the anchor follows.
    start = int(own[0] == masks[0])
    padding = _shared(own[start:][::-1], masks[start:][::-1])
    stop = len(own) - padding
    return _shared(own[:stop], masks[: len(masks) - padding]), stop


def _shared(one: bytes, other: bytes) -> int:
    """The length of their common start."""
    pairs = enumerate(zip(one, other, strict=False))
    return next((at for at, (base, theirs) in pairs if base != theirs), min(len(one), len(other)))
