"""Random trees, and their splits as plain sets: the slow way to what `trees.splits` and `support` compute."""

import numpy as np

from rami_engine.formats.newick import parse_newick
from rami_engine.trees.topology import Topology
from rami_engine.trees.tree import Tree


def names_of(taxa):
    return [f"t{index}" for index in range(taxa)]


def random_topology(taxa, random, *, like=None, moved=0):
    """By random addition. Topologies with one seed in `like` differ only in the places of `moved` taxa."""
    source = random if like is None else np.random.default_rng(like)
    order = source.permutation(taxa)
    back = np.zeros(4 * taxa - 6, dtype=np.int32)
    back[order[0]], back[order[1]] = order[1], order[0]
    links = [order[0], order[1]]
    for node, taxon in enumerate(order[2:]):
        chooser = random if node >= taxa - 2 - moved else source
        link = links[chooser.integers(len(links))]
        own = taxa + 3 * node + chooser.permutation(3)
        for near, far in zip(own, (link, back[link], taxon), strict=True):
            back[near], back[far] = far, near
        links += [*own, taxon]
    return Topology(back, np.full((len(back), 1), 0.1))


def taxa_beyond(topology, link):
    far = topology.back[link]
    if far < topology.taxa:
        return frozenset([int(far)])
    first = far - (far - topology.taxa) % 3
    return frozenset().union(*(taxa_beyond(topology, other) for other in range(first, first + 3) if other != far))


def tree_from(nested):
    """From nested lists of names."""
    parents, labels, waiting = [], [], [(nested, -1)]
    while waiting:
        item, parent = waiting.pop()
        if not isinstance(item, str):
            waiting += [(child, len(parents)) for child in reversed(item)]
        parents.append(parent)
        labels.append(item if isinstance(item, str) else "")
    return Tree(np.array(parents, dtype=np.int32), np.full(len(parents), 0.1), tuple(labels))


def random_tree(taxa, random, *, children=(1, 2, 2, 2, 3, 5)):
    """Rooted anywhere; by default with one-child nodes and multifurcations."""
    parts = names_of(taxa)
    while len(parts) > 1:
        random.shuffle(parts)
        count = random.choice(children)
        parts = [parts[:count], *parts[count:]]
    return tree_from(parts[0])


def clades(tree, names):
    """[node]. The taxa below it."""
    below = [set() for _ in tree.parents]
    for tip in tree.tips:
        if tree.labels[tip] in names:
            below[tip].add(names.index(tree.labels[tip]))
    for node in range(len(below) - 1, 0, -1):
        below[tree.parents[node]] |= below[node]
    return [frozenset(taxa) for taxa in below]


def side(clade, taxa):
    """The side of a split without taxon 0."""
    return frozenset(range(taxa)) - clade if 0 in clade else clade


def split_set(sides, taxa):
    return {side(clade, taxa) for clade in sides if 2 <= len(clade) <= taxa - 2}


def tree_split_set(tree, names):
    return split_set(clades(tree, names), len(names))


def topology_split_set(topology):
    return split_set([taxa_beyond(topology, link) for link in range(len(topology.back))], topology.taxa)


def labelled_splits(newick):
    """The number on each labelled branch, by the names on its side without the first name."""
    tree = parse_newick(newick)
    names = sorted(tree.labels[tip] for tip in tree.tips)
    return {
        frozenset(names[taxon] for taxon in side(clade, len(names))): float(label)
        for clade, label in zip(clades(tree, names), tree.labels, strict=True)
        if label and 2 <= len(clade) <= len(names) - 2
    }
