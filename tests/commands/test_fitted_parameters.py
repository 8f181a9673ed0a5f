"""Each partition's fitted parameters, as data in the JSON."""

import pytest

from tests.commands.samples import PROTEIN, TREE, evolve, fasta

EQUAL = {"frequencies": [0.25] * 4, "exchangeabilities": [1] * 6}


@pytest.mark.parametrize(
    ("model", "expected"),
    [
        ("JC", EQUAL | {"categories": 1}),
        (
            "HKY{2/5}+FU{0.1/0.2/0.3/0.4}+IU{0.2}+G3{0.7}",
            {
                "exchangeabilities": [1, 2.5, 1, 1, 2.5, 1],
                "frequencies": [0.1, 0.2, 0.3, 0.4],
                "invariant_share": 0.2,
                "categories": 3,
                "alpha": 0.7,
            },
        ),
        ("JC+R2{0.5/2.5}{0.75/0.25}", EQUAL | {"categories": 2, "rates": [0.5, 2.5], "weights": [0.75, 0.25]}),
        ("LG+G{2}", {"categories": 4, "alpha": 2}),
    ],
)
def test_the_values_that_were_given_come_back(client, model, expected):
    gene = evolve(40, alphabet=PROTEIN if "LG" in model else "ACGT")
    (partition,) = client.evaluate(fasta(gene), TREE, model=model, fixed=True)["partitions"]
    assert partition["parameters"] == {"multiplier": 1} | {key: pytest.approx(own) for key, own in expected.items()}


def test_the_fitted_values_give_the_fitted_score(client, gene):
    fitted = client.evaluate(fasta(gene), TREE, model=b"GTR+G, one = 1-150\nGTR+G, two = 151-400\n")
    lines = ""
    for partition, sites in zip(fitted["partitions"], ("1-150", "151-400"), strict=True):
        own = partition["parameters"]
        rates, frequencies = ("/".join(map(str, own[key])) for key in ("exchangeabilities", "frequencies"))
        model = f"GTR{{{rates}}}+FU{{{frequencies}}}+G{{{own['alpha']}}}+BU{{{own['multiplier']}}}"
        lines += f"{model}, {partition['name']} = {sites}\n"
    again = client.evaluate(fasta(gene), fitted["tree"], model=lines.encode(), fixed=True)
    assert again["log_likelihood"] == pytest.approx(fitted["log_likelihood"], abs=1e-4)
