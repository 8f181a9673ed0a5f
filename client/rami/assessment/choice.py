"""Finding a folder's alignments, and choosing representative ones as Höhler et al. (2022) do."""

import math
import random
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from rami.errors import InputError

_COMPRESSED = (".gz", ".bz2", ".xz")
_ALIGNMENTS = (
    *(".fasta", ".fas", ".fa", ".fna", ".faa", ".afa", ".phylip", ".phy"),
    *(".nexus", ".nex", ".nxs", ".aln", ".clustal", ".sto", ".stk"),
)


@dataclass(frozen=True)
class Entry:
    """An alignment, and the files of the same name beside it."""

    name: str
    alignment: Path
    tree: Path | None = None
    tree_is_true: bool = False
    partitions: Path | None = None


def _stem(path: Path) -> str | None:
    plain = path.with_suffix("") if path.suffix.lower() in _COMPRESSED else path
    return plain.stem if plain.suffix.lower() in _ALIGNMENTS and not path.name.startswith(".") else None


def find_entries(folder: Path) -> list[Entry]:
    try:
        files = {path.name: path for path in sorted(folder.iterdir()) if path.is_file()}
    except OSError as error:
        raise InputError(f"Cannot list {folder}: {error.strerror}.") from None
    stems = {path: stem for path in files.values() if (stem := _stem(path))}
    if not stems:
        raise InputError(f"{folder} holds no alignment: no file's name ends in {', '.join(_ALIGNMENTS)}.")
    entries: dict[str, Entry] = {}
    for path, stem in stems.items():
        true_tree = files.get(f"{stem}.true.nwk")
        name = path.name if stem in entries else stem
        tree = true_tree or files.get(f"{stem}.nwk")
        entries[name] = Entry(name, path, tree, true_tree is not None, files.get(f"{stem}.partitions"))
    return list(entries.values())


def choose_representatives(sizes: Mapping[str, tuple[int, int]], count: int, seed: int) -> list[str]:
    """`count` names, from each alignment's taxa and patterns.

    Those past the 95th percentile of either are left out, unless too few would remain. The others are sorted by
    patterns per taxon and cut into `count` buckets, and one is drawn from each.
    """
    if count >= len(sizes):
        return list(sizes)
    taxa, patterns = (sorted(column)[math.ceil(0.95 * len(sizes)) - 1] for column in zip(*sizes.values(), strict=True))
    usual = [name for name, size in sizes.items() if size[0] <= taxa and size[1] <= patterns]
    names = sorted(usual if len(usual) >= count else sizes, key=lambda name: (sizes[name][1] / sizes[name][0], name))
    draws = random.Random(seed)
    return [
        draws.choice(names[bucket * len(names) // count : (bucket + 1) * len(names) // count])
        for bucket in range(count)
    ]
