"""Small alignments with a known tree, and a plain likelihood to hold the commands to. Nothing here uses Rami."""

import json
import math
import random

import dendropy
from dendropy.calculate.treecompare import symmetric_difference

TREE = "((a:0.1,b:0.15):0.12,(c:0.1,d:0.2):0.1,((e:0.1,f:0.1):0.15,(g:0.2,h:0.1):0.1):0.1);"
WRONG_TREE = "((a:0.1,e:0.15):0.12,(c:0.1,g:0.2):0.1,((b:0.1,f:0.1):0.15,(d:0.2,h:0.1):0.1):0.1);"
PROTEIN = "ARNDCQEGHILKMFPSTWYV"


def read_tree(newick, taxa=None):
    return dendropy.Tree.get(data=newick, schema="newick", taxon_namespace=taxa, preserve_underscores=True)


def tip_names(newick):
    return sorted(leaf.taxon.label for leaf in read_tree(newick).leaf_node_iter())


def rf(first, second):
    taxa = dendropy.TaxonNamespace()
    return symmetric_difference(read_tree(first, taxa), read_tree(second, taxa))


def clades(newick):
    """Both sides of every branch."""
    everything = frozenset(tip_names(newick))
    below = {frozenset(leaf.taxon.label for leaf in node.leaf_iter()) for node in read_tree(newick)}
    return below | {everything - side for side in below}


def _unchanged(length, states):
    """The chance that a site has not been drawn again along a branch, with equal rates and frequencies."""
    return math.exp(-length * states / (states - 1))


def evolve(sites=400, *, alphabet="ACGT", newick=TREE, seed=1):
    draw, sequences = random.Random(seed), {}
    for node in read_tree(newick).preorder_node_iter():
        if node.parent_node is None:
            sequences[node] = draw.choices(alphabet, k=sites)
        else:
            keep = _unchanged(node.edge_length, len(alphabet))
            sequences[node] = [
                s if draw.random() < keep else draw.choice(alphabet) for s in sequences[node.parent_node]
            ]
    return {node.taxon.label: "".join(sequence) for node, sequence in sequences.items() if node.is_leaf()}


def fasta(sequences):
    return "".join(f">{name}\n{sequence}\n" for name, sequence in sequences.items()).encode()


def jukes_cantor(sequences, newick):
    """Each site's log-likelihood, by pruning."""
    tree = read_tree(newick)

    def below(node, site):
        if node.is_leaf():
            return [float(sequences[node.taxon.label][site] in (state, "-")) for state in "ACGT"]
        product = [1.0] * 4
        for child in node.child_node_iter():
            partial, keep = below(child, site), _unchanged(child.edge_length, 4)
            product = [
                p * (keep * own + (1 - keep) * sum(partial) / 4) for p, own in zip(product, partial, strict=True)
            ]
        return product

    return [math.log(sum(below(tree.seed_node, site)) / 4) for site in range(len(next(iter(sequences.values()))))]


def printed_json(process):
    assert process.returncode == 0, process.stderr
    return json.loads(process.stdout)
