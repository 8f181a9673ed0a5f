"""Files that repeat another of their folder, as RAxML's reduced alignments do. Their sites must not count twice."""

import re
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from rami_engine.alignment.alignment import Alignment
from rami_engine.errors import InputError

_EXTENSION = re.compile(r"\.[A-Za-z]+$")
_SEPARATOR = re.compile(r"[._-]")
_MOST_NAMESAKES = 4
_SITES_THAT_SHOW_TRIMMING = 20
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
    is_telling = len(own) >= _SITES_THAT_SHOW_TRIMMING and 5 * len(own) >= 2 * len(all_columns)
    if is_telling and all(column in rest for column in own):
        raise InputError(
            f"{copy.source} is a trimmed copy of {original.source}, so their sites would count twice. Keep one of them."
        )
    return False


def _columns(alignment: Alignment, taxa: Sequence[int]) -> list[bytes]:
    """Those that hold more than gaps."""
    characters = _PLAIN.take(alignment.characters[list(taxa)], mode="clip").T
    return [column.tobytes() for column in characters[(characters != ord("-")).any(axis=1)]]
