"""Every stand-in on every route, with about the smallest data that take it."""

import random
import re

import pytest

from tests.commands.samples import PROTEIN, fasta, tip_names


def descendants(taxa, sites, changes, alphabet="ACGT"):
    """Each sequence is an earlier one with some sites changed."""
    draw = random.Random(1)
    rows = [draw.choices(alphabet, k=sites)]
    while len(rows) < taxa:
        rows.append(list(draw.choice(rows)))
        for site in draw.sample(range(sites), changes):
            rows[-1][site] = draw.choice(alphabet.replace(rows[-1][site], ""))
    return {f"t{number}": "".join(row) for number, row in enumerate(rows)}


REGIONS, SPARSE, NO_SELECTION = "by regions", "sparse back end", "so GTR serves"
# The data, the model, and the words of the log that show the route.
ROUTES = {
    "ordinary": ((8, 100, 10), "JC", []),
    "regions": ((400, 60, 2), "JC", [REGIONS]),
    "sparse": ((20, 10_000, 3), "", [SPARSE]),
    "large sparse": ((350, 5_000, 3), "", [SPARSE, NO_SELECTION]),
    "mixture": ((6, 30, 5, PROTEIN), "LG+C10+G2", []),
    "mixture by regions": ((12, 30, 5, PROTEIN), "LG+C10+G2", [REGIONS]),
}


@pytest.fixture
def on_route(shell, text, tmp_path):
    """Runs a command that ends in its flag for the model, and checks its route and its tree's support values."""

    def run(route, command, log, tree):
        sizes, model, signs = ROUTES[route]
        rows = descendants(*sizes)
        (tmp_path / "in.fa").write_bytes(fasta(rows))
        shell(command(model))
        assert [sign for sign in (REGIONS, SPARSE) if sign in text(log)] == signs[:1]
        assert tip_names(text(tree)) == sorted(rows)
        assert len(re.findall(r"\)(?:Node\d+/)?[0-9.]+:", text(tree))) == len(rows) - 3
        return signs

    return run


def score(text, label):
    return float(re.search(rf"{label}[ :=]+(\S+)", text)[1])


@pytest.mark.parametrize("route", ROUTES)
def test_raxml(on_route, shell, text, route):
    flags = "--all --fast --bs-metric sh --sh-reps 100 --msa in.fa --prefix x --threads 1"
    signs = on_route(
        route, lambda model: f"raxml-ng {flags} --model {model or 'DNA'}", "x.raxml.log", "x.raxml.support"
    )
    assert (NO_SELECTION in text("x.raxml.log")) == (NO_SELECTION in signs)
    fixed = "--model x.raxml.bestModel --tree x.raxml.bestTree --opt-model off --opt-branches off"
    again = shell(f"raxml-ng --mutmap --msa in.fa {fixed} --prefix y").stdout
    assert text("y.raxml.mutationMapList").count("\n") > ROUTES[route][0][0]
    # The score of a sparse search may be to first order.
    assert score(again, "Final LogLikelihood") == pytest.approx(
        score(text("x.raxml.log"), "Final LogLikelihood"), abs=1 if SPARSE in signs else 1e-3
    )


@pytest.mark.parametrize("route", ROUTES)
def test_iqtree(on_route, text, route):
    flags = "-s in.fa -fast -alrt 100 -wsl -wsr -pre x"
    signs = on_route(route, lambda model: f"iqtree {flags} -m {model or 'MFP'}", "x.log", "x.treefile")
    assert sum(map(float, text("x.sitelh").split()[3:])) == pytest.approx(
        score(text("x.iqtree"), "Log-likelihood of the tree"), abs=1 if SPARSE in signs else 1e-3
    )


@pytest.mark.parametrize("route", [route for route in ROUTES if "mixture" not in route])
def test_fasttree(on_route, text, route):
    """FastTree has no flag for a mixture."""
    on_route(route, lambda _: "FastTree -nt -gtr -gamma -cat 2 -boot 100 -log x.log -out x.nwk in.fa", "x.log", "x.nwk")
    assert score(text("x.log"), r"Gamma\(2\) LogLk") < 0
