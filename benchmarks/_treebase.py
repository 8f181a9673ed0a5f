"""Draws alignments by kind from a checkout of the TreeBASE mirror, github.com/angtft/TreeBASEMirror."""

import random
import re
import tarfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

USES = {"tune": (0, 1), "report": (2,)}
"""By the remainder of a study's number on division by 4. The rest are kept for an independent check."""
_MOST_CELLS = 1_500_000
"""Taxa times patterns, or a fifth of that for protein. The large alignments have a benchmark of their own."""


@dataclass(frozen=True)
class Entry:
    folder: Path
    is_protein: bool
    """As the mirror lists it. A few of these are DNA."""
    taxa: int
    patterns: int
    gaps: float

    @property
    def name(self) -> str:
        return self.folder.stem

    @property
    def study(self) -> int:
        return int(self.name.partition("_")[0])

    @property
    def tree(self) -> Path:
        """The best of 100 RAxML-NG searches."""
        return self.folder / "tree_best.newick"

    def alignment(self) -> bytes:
        with tarfile.open(self.folder / f"{self.folder.name}.tar.gz") as archive:
            return archive.extractfile("msa.fasta").read()


KINDS: dict[str, Callable[[Entry], bool]] = {
    "protein": lambda entry: entry.is_protein,
    "gappy": lambda entry: entry.gaps >= 60 and entry.taxa >= 50,
    "many taxa": lambda entry: entry.taxa >= 170,
    "long": lambda entry: entry.patterns >= 4000,
    "genes": lambda entry: True,
}
"""An alignment is of the first kind that fits it."""


def kind_of(entry: Entry) -> str:
    return next(kind for kind, fits in KINDS.items() if fits(entry))


def _entries(mirror: Path, use: str) -> Iterator[Entry]:
    for folder in sorted((mirror / "trees").glob("*_*.phy")):
        files = [folder / name for name in ("log_0.txt", "tree_best.newick", f"{folder.name}.tar.gz")]
        if int(folder.name.partition("_")[0]) % 4 in USES[use] and all(file.is_file() for file in files):
            log = files[0].read_text()
            if found := re.findall(r"Model: (\w+).*?patterns: \d+ / (\d+).*?Gaps: ([\d.]+)", log, re.DOTALL):
                patterns = sum(int(count) for _, count, _ in found)
                gaps = sum(int(count) * float(share) for _, count, share in found) / patterns
                yield Entry(folder, found[0][0] == "LG", files[1].read_text().count(",") + 1, patterns, gaps)


def draw(mirror: Path, use: str, counts: dict[str, int], seed: int = 1) -> list[Entry]:
    """At most one alignment of a study for each kind. A larger count adds to a smaller one's draw."""
    entries = [
        entry
        for entry in _entries(mirror, use)
        if entry.taxa >= 20 and entry.taxa * entry.patterns * (5 if entry.is_protein else 1) <= _MOST_CELLS
    ]
    random.Random(seed).shuffle(entries)
    by_study = {(kind_of(entry), entry.study): entry for entry in entries}
    by_kind = {kind: [entry for (own, _), entry in by_study.items() if own == kind] for kind in counts}
    return [entry for kind, count in counts.items() for entry in by_kind[kind][:count]]
