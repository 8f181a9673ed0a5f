"""A given tree's polytomies stay, in every command that fits it."""

import itertools

import numpy as np
import pytest
from scipy.optimize import minimize

from tests.commands.samples import TREE, evolve, fasta, jukes_cantor, rf
from tests.outbreaks import fasta as genomes

ORDERS = "((a,b),(c,d),e,f,g,h);", "(h,(d,c),f,(b,a),g,e);", "((g,e,(c,d),h,f),a,b);"
SCHEME = "DNA, one = 1-150\nDNA, two = 151-300"


def test_the_fit_of_a_star_is_the_best_that_a_star_can_have(client):
    rows = {name: row for name, row in evolve(120).items() if name in "abcde"}

    def cost(roots):
        return -sum(jukes_cantor(rows, f"({','.join(f'{n}:{r * r}' for n, r in zip(rows, roots, strict=True))});"))

    result = client.evaluate(fasta(rows), "(a,b,c,d,e);", model="JC", epsilon=1e-6)
    assert result["log_likelihood"] == pytest.approx(-minimize(cost, [0.4] * 5, tol=0.01).fun, abs=1e-3)
    assert (result["tree"].count("("), result["free_parameters"]) == (1, 5)


@pytest.mark.parametrize(
    "options",
    [
        {"model": "GTR+G"},
        {"model": "auto"},
        {"model": "HKY+G, one = 1-150\nJC, two = 151-300", "brlen": "unlinked"},
        {"model": "\n".join(f"K80, part{part} = {part}-300\\12" for part in range(1, 13))},
    ],
    ids=["one", "auto", "unlinked", "many"],
)
def test_evaluate_does_not_depend_on_the_order_of_typing(client, options):
    first, *others = (client.evaluate(fasta(evolve(300)), tree, **options) for tree in ORDERS)
    assert rf(first["tree"], ORDERS[0]) == 0
    assert [(other["tree"], other["log_likelihood"]) for other in others] == [
        (first["tree"], first["log_likelihood"])
    ] * 2
    assert first["log_likelihood"] < client.evaluate(fasta(evolve(300)), TREE, **options)["log_likelihood"] - 10


@pytest.mark.parametrize(
    "options", [{}, {"partitions": SCHEME.encode()}, {"partitions": SCHEME.encode(), "merge": True}]
)
def test_models_are_compared_on_the_tree_as_given(client, options):
    result = client.models(fasta(evolve(300)), tree=ORDERS[0], **options)
    assert rf(result["tree"], ORDERS[0]) == 0


def test_the_sparse_back_end_keeps_a_polytomy_whose_children_share_mutations(client):
    masks = np.tile(1 << np.arange(4000) % 4, (9, 1)).astype(np.uint32)
    for number, group in enumerate([*itertools.combinations(range(9), 1), (0, 1), (0, 1), (6, 7), (7, 8)]):
        masks[list(group), 4 * number] = 2
    star, options = "(" + ",".join(f"g{taxon}" for taxon in range(9)) + ");", {"model": "JC", "min_branch": 1e-9}
    sparse, dense = (
        client.evaluate(genomes(masks).encode(), star, representation=kind, **options) for kind in ("sparse", "dense")
    )
    assert rf(sparse["tree"], star) == rf(dense["tree"], star) == 0
    assert sparse["log_likelihood"] == pytest.approx(dense["log_likelihood"], abs=0.01)
    assert sparse["mutations"] == 17


def test_a_start_tree_is_resolved_with_a_warning(client):
    result = client.infer(fasta(evolve(300)), tree=ORDERS[0], model="JC", strategy="fast")
    assert rf(result["tree"], TREE) == 0
    assert any("--constraint" in warning for warning in result["warnings"])
