"""Tree fusing, after Goloboff: two trees differ in separate regions, and the best tree takes the better of each.

A region is a connected set of branches whose splits the other tree lacks. The same shared branches bound it in both
trees, so either version fits in its place. A tree fused from two that keep a constraint keeps it too.
"""

from collections.abc import Callable

import numpy as np

from rami_engine.trees.splits import taxon_words
from rami_engine.trees.topology import Topology, post_order, turns
from rami_engine.work.unit import Progress, Steps


def _node(link: int, taxa: int) -> range:
    first = link - (link - taxa) % 3
    return range(first, first + 3)


def _clades(back: list[int], taxa: int) -> list[int]:
    """[link]. A hash of the taxa in the subtree that contains the link."""
    clades = taxon_words(taxa).tolist() + [0] * (len(back) - taxa)
    everything, turn = 0, turns(taxa).tolist()
    for word in clades[:taxa]:
        everything ^= word
    for link in post_order(back, turn, [back[0]]):
        if link >= taxa:
            clades[link] = clades[back[turn[link]]] ^ clades[back[turn[turn[link]]]]
        clades[back[link]] = clades[link] ^ everything
    return clades


def _region(start: int, back: list[int], taxa: int, is_shared: Callable[[int], bool]) -> list[int]:
    """The links of all nodes that unshared branches connect to the link's, node by node."""
    links = list(_node(start, taxa))
    seen = set(links)
    for link in links:
        if not is_shared(link) and back[link] not in seen:
            links += _node(back[link], taxa)
            seen.update(links[-3:])
    return links


def fuse(tree: Topology, score: float, donor: Topology, evaluate: Callable[[Topology], float]) -> Steps[Topology]:
    """The tree with each of the donor's regions, lengths included, that raises its score."""
    taxa, back, donor_back = tree.taxa, tree.back.tolist(), donor.back.tolist()
    clades, donor_clades = _clades(back, taxa), _clades(donor_back, taxa)
    shared = set(clades) & set(donor_clades)
    links_of = {clade: link for link, clade in enumerate(clades)}
    done: set[int] = set()
    for start in range(taxa, len(back)):
        if start in done or donor_clades[start] in shared:
            continue
        theirs = _region(start, donor_back, taxa, lambda link: donor_clades[link] in shared)
        done.update(theirs)
        border = [link for link in theirs if donor_clades[link] in shared]
        # Fusing one region renumbers no link of another.
        ours = _region(links_of[donor_clades[border[0]]], back, taxa, lambda link: clades[link] in shared)
        renumbered = dict(zip(theirs, ours, strict=True))
        for link in border:
            renumbered[donor_back[link]] = links_of[donor_clades[donor_back[link]]]
        sources, targets = list(renumbered), np.array(list(renumbered.values()))
        trial = Topology(tree.back.copy(), tree.lengths.copy())
        trial.back[targets] = [renumbered[donor_back[link]] for link in sources]
        trial.lengths[targets] = donor.lengths[sources]
        if (trial_score := evaluate(trial)) > score:
            tree, score = trial, trial_score
            links_of.update({donor_clades[link]: renumbered[link] for link in border})
        yield Progress()
    return tree
