"""Files that repeat another of their folder, as RAxML's reduced alignments do. Their sites must not count twice."""

import hashlib
import re
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from rami_engine.alignment.alignment import Alignment
from rami_engine.errors import InputError
from rami_engine.wording import listed

_EXTENSION = re.compile(r"\.[A-Za-z]+$")
_SEPARATOR = re.compile(r"[._ (-]")
_MOST_NAMESAKES = 4
_TELLING_SITES = 20
_MOST_LOOKED_FOR = 20
# Programs differ in how they write an unknown state, and RNA.
_PLAIN = np.frombuffer(bytes.maketrans(b"?NXU", b"---T"), np.uint8)


def find_copies(names: Sequence[str], read: Callable[[int], Alignment | None]) -> set[int]:
    """The files, by the names of their partitions, that hold nothing but what another holds.

    Only files that are named after each other are read. A trimmed copy is refused, since either may be the one meant.
    """
    copies: set[int] = set()
    for original, copy in _namesakes(names):
        if copies.isdisjoint((original, copy)) and (one := read(original)) and (other := read(copy)):
            copies.update([copy] if _repeats(other, one) else [original] if _repeats(one, other) else [])
    return copies


def counted_twice(alignments: Sequence[Alignment]) -> list[str]:
    """Warns of files whose names do not give them away: a twin, and a matrix that was joined from the others."""
    telling = [own for own in alignments if own.sites >= _TELLING_SITES and len(own.names) > 1]
    firsts: dict[bytes, Alignment] = {}
    pairs = [(firsts.setdefault(_digest(own), own), own) for own in telling]
    widest = max(telling, key=lambda own: own.sites, default=None)
    pairs += [(widest, own) for own in telling[:_MOST_LOOKED_FOR] if widest and _lies_within(own, widest)]
    if not (twice := [(holder.source, own.source) for holder, own in pairs if holder is not own]):
        return []
    return [
        f"The sites of {listed([own for _, own in twice], 5)} are also in another file, the first in {twice[0][0]}, "
        "and count twice. Unless that is meant, keep one of them."
    ]


def _digest(alignment: Alignment) -> bytes:
    return hashlib.sha256(repr(alignment.names).encode() + alignment.characters.tobytes()).digest()


def _lies_within(part: Alignment, whole: Alignment) -> bool:
    numbers = {name: taxon for taxon, name in enumerate(whole.names)}
    if part.sites == whole.sites or not all(name in numbers for name in part.names):
        return False
    own = _PLAIN.take(part.characters, mode="clip")
    start = _PLAIN.take(whole.characters[numbers[part.names[0]]], mode="clip").tobytes().find(own[0].tobytes())
    there = whole.characters[[numbers[name] for name in part.names], start : start + part.sites]
    return start >= 0 and np.array_equal(own, _PLAIN.take(there, mode="clip"))


def _namesakes(names: Sequence[str]) -> Iterator[tuple[int, int]]:
    """Pairs such as g1 and g1.fasta, or g1.fasta and g1.phy. The shorter name comes first."""
    earlier: dict[str, list[int]] = {}
    for index in sorted(range(len(names)), key=lambda index: len(names[index])):
        name = names[index]
        for separator in _SEPARATOR.finditer(name):
            for other in earlier.get(name[: separator.start()], [])[:_MOST_NAMESAKES]:
                yield other, index
        earlier.setdefault(_EXTENSION.sub("", name), []).append(index)


def _repeats(copy: Alignment, original: Alignment) -> bool:
    """Whether `copy` is `original`, but for some sequences and for columns of gaps."""
    numbers = {name: taxon for taxon, name in enumerate(original.names)}
    if copy.differences or original.differences or not all(name in numbers for name in copy.names):
        return False
    own, all_columns = (
        _columns(copy, range(len(copy.names))),
        _columns(original, [numbers[name] for name in copy.names]),
    )
    if own == all_columns:
        return True
    rest = iter(all_columns)
    # A few constant columns are found, in their order, in any long alignment.
    is_telling = len(own) >= _TELLING_SITES and 5 * len(own) >= 2 * len(all_columns)
    if is_telling and all(column in rest for column in own):
        raise InputError(
            f"{copy.source} is a trimmed copy of {original.source}, so their sites would count twice. Keep one of them."
        )
    return False


def _columns(alignment: Alignment, taxa: Sequence[int]) -> list[bytes]:
    """Those that hold more than gaps."""
    characters = _PLAIN.take(alignment.characters[list(taxa)], mode="clip").T
    return [column.tobytes() for column in characters[(characters != ord("-")).any(axis=1)]]
