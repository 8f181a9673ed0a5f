"""Where the ancestors had gaps."""

import numpy as np
from numpy.typing import NDArray

from rami_engine.trees.tree import Tree


def ancestral_gaps(tree: Tree, gaps: NDArray[np.bool_], residues: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """[node, site], by the fewest insertions and deletions at each site (Hartigan 1973).

    `gaps` and `residues` are [tip, site], in the order of `tree.tips`, and a tip with neither has no say.
    In a tie a node is like its parent, and the root has a residue.
    """
    parents = tree.parents.tolist()
    # How many more of a node's children would rather have a gap than a residue.
    votes = np.zeros((len(parents), gaps.shape[1]), np.int32)
    votes[tree.tips] = 2 * (gaps.astype(np.int32) - residues)
    for node in range(len(parents) - 1, 0, -1):
        votes[parents[node]] += np.sign(votes[node])
    found = votes > 0
    for node in range(1, len(parents)):
        # To differ from its parent costs a node one event, so a lead of one is a tie.
        found[node] = np.where(np.abs(votes[node]) > 1, found[node], found[parents[node]])
    return found
