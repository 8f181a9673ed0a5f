"""The report's part on concordance: for each branch, its three resolutions and the loci that favour each."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from rami_engine.pipeline import Concordance
from rami_engine.support import Vote

_MOST_BRANCHES = 500
_MOST_NAMES = 60_000
"""Of loci, on the whole page."""
_RESOLUTIONS = (
    (Vote.CONCORDANT, "gcf", "scf", "A B | C D"),
    (Vote.FIRST_ALTERNATIVE, "gdf1", "sdf1", "A C | B D"),
    (Vote.SECOND_ALTERNATIVE, "gdf2", "sdf2", "A D | B C"),
    (Vote.OTHER, "gdfp", "", "None of these"),
)


def _some(names: Sequence[str], most: int) -> str:
    return ", ".join(names[:most]) + (f" and {len(names) - most:,} more" if len(names) > most else "")


def describe_concordance(found: Concordance) -> dict[str, Any]:
    """The branches that the fewest genes agree with come first."""
    branches = sorted(found.branches, key=lambda row: (row["gcf"] is None, row["gcf"]))[:_MOST_BRANCHES]
    most = max(10, _MOST_NAMES // (len(_RESOLUTIONS) * len(branches) or 1))
    rows = []
    for row in branches:
        at = row["branch"] - 1
        resolutions = [
            {
                "split": split,
                "kind": genes,
                "genes": row[genes],
                "sites": row.get(sites),
                "decisive": row.get(f"{sites}_decisive"),
                "loci": _some(
                    [found.loci[locus] for locus in np.flatnonzero(found.votes[:, at] == vote).tolist()], most
                ),
            }
            for vote, genes, sites, split in _RESOLUTIONS
        ]
        clades = [_some([found.names[taxon] for taxon in clade], 6) for clade in found.clades(at)]
        rows.append(
            row
            | {"title": _some(row["taxa"], 3), "clades": zip("ABCD", clades, strict=True), "resolutions": resolutions}
        )
    return {"branches": rows, "count": len(found.branches), "loci": len(found.loci), "quartets": found.quartets}
