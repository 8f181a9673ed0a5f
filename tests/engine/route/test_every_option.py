"""Every option of `infer`, on every route, is honoured, warned of or refused."""

import functools
import re
from dataclasses import dataclass, field

import numpy as np
import pytest

from rami_engine.errors import InputError
from rami_engine.formats.newick import parse_newick
from rami_options.inference import InferOptions
from tests.outbreaks import LETTERS, fasta, outbreak
from tests.routes import ROUTES, infer_on

TAXA, SITES = 12, 300
MASKS = outbreak(TAXA, SITES, 2.0, seed=3, messy=False)
MASKS[1:3] = MASKS[0]
GENOMES = fasta(MASKS).encode()
GENES = b"HKY, one = 1-150\nHKY, two = 151-300\n"
LADDER = "(" * (TAXA - 1) + "g0" + "".join(f",g{taxon})" for taxon in (*range(3, TAXA), 1, 2)) + ";"
FAR_APART = "((g0,g11),(g1,g10),g5);"
STATES = str.maketrans("ACGT", "0123")
SPARSE = ("sparse", "large sparse")
ALL = tuple(ROUTES)


def maple():
    reference = MASKS[0]
    records = (
        f">g{taxon}\n"
        + "".join(f"{chr(LETTERS[row[site]])}\t{site + 1}\n" for site in np.flatnonzero(row != reference))
        for taxon, row in enumerate(MASKS)
    )
    return "".join(records).encode(), b">reference\n" + LETTERS[reference].tobytes() + b"\n"


def vcf():
    """With no call wherever a genome has the reference's base."""
    rows = [
        "##fileformat=VCFv4.2",
        "#CHROM POS ID REF ALT QUAL FILTER INFO FORMAT " + " ".join(f"g{n}" for n in range(TAXA)),
    ]
    for site in np.flatnonzero(np.ptp(MASKS, axis=0)):
        bases = [chr(LETTERS[mask]) for mask in MASKS[:, site]]
        alleles = list(dict.fromkeys(bases))
        calls = " ".join(str(alleles.index(base) or ".") for base in bases)
        rows.append(f"reference {site + 1} . {alleles[0]} {','.join(alleles[1:])} . . . GT {calls}")
    return "\n".join(rows).replace(" ", "\t").encode()


def candidates(result):
    return [each["name"] for each in result["partitions"][0]["candidates"]]


def lengths(result):
    return parse_newick(result["tree"]).lengths[1:]


def clades(newick):
    tree = parse_newick(newick)
    below = [set() for _ in tree.parents]
    for node in reversed(range(1, len(below))):
        below[tree.parents[node]] |= below[node] or {tree.labels[node]}
    return below


def keeps_far_apart(result):
    named = {"g0", "g11", "g1", "g10", "g5"}
    sides = [side for clade in clades(result["tree"]) for side in (clade & named, named - clade)]
    return {"g0", "g11"} in sides and {"g1", "g10"} in sides


@dataclass(frozen=True)
class Trial:
    """`honoured` sees the result and the log. On the routes that `warned` names, a warning must have those words. Where
    that warning does not say that the option has no effect, it is still honoured, on another route."""

    keywords: dict
    honoured: object = None
    warned: dict = field(default_factory=dict)
    refused: str = ""


def on(routes, words):
    return dict.fromkeys(routes, words)


PARTITIONED = on(SPARSE, "several partitions")
SELECTING = {"large sparse": "options of model selection"}
TRIALS = {
    "model": Trial({"model": "K80+G2"}, lambda found, _: found["partitions"][0]["model_name"] == "K80+G2"),
    "partitions": Trial({"partitions": GENES}, lambda found, _: len(found["partitions"]) == 2, PARTITIONED),
    "concatenate": Trial({"alignment": None}, lambda found, _: found["sites"] == 2 * SITES, PARTITIONED),
    "reference": Trial(dict(zip(("alignment", "reference"), maple(), strict=True)), lambda r, _: r["sites"] == SITES),
    "mask": Trial({"mask": b"1-30\n"}, lambda found, _: found["sites"] == SITES - 30),
    "site_weights": Trial({"site_weights": b"2\n" * SITES}, lambda found, _: found["sites"] == 2 * SITES),
    "constant_sites": Trial({"constant_sites": "1,2,3,4"}, lambda found, _: found["sites"] == SITES + 10),
    "drop_constant": Trial(
        {"drop_constant": True, "model": "HKY+ASC_LEWIS"},
        lambda found, _: found["sites"] == np.count_nonzero(np.ptp(MASKS, axis=0)),
        {"regions": "correction for absent"},
    ),
    "missing_as_reference": Trial(
        {"alignment": vcf(), "reference": maple()[1], "missing_as_reference": True},
        lambda found, _: found["log_likelihood"] == pytest.approx(usual("ordinary")[0]["log_likelihood"], abs=0.1),
    ),
    "mkv": Trial(
        {
            "alignment": fasta(MASKS[:, np.ptp(MASKS, axis=0) > 0]).translate(STATES).encode(),
            "model": None,
            "mkv": False,
        },
        lambda found, _: "ASC" not in found["model"],
    ),
    "genetic_code": Trial({"genetic_code": 2}, None, on(ALL, "--genetic-code has no effect")),
    "codon_positions": Trial({"codon_positions": True}, lambda found, _: len(found["partitions"]) == 3, PARTITIONED),
    "site_frequencies": Trial(
        {"site_frequencies": "".join(f"{site + 1} {'0.05 ' * 20}\n" for site in range(SITES)).encode()},
        refused="the data are not protein",
    ),
    "strategy": Trial({"strategy": "simplified", "tree": "rand{1}"}, lambda _, log: "Slow SPR round" in log),
    "stop_rule": Trial(
        {"stop_rule": "kh"},
        lambda _, log: "epsilon 10.000" in log and "epsilon 0.05" not in log,
        {"regions": "--stop-rule"},
    ),
    "tree": Trial({"tree": LADDER}, lambda found, _: [each["start"] for each in found["searches"]] == ["user"]),
    "constraint": Trial(
        {"constraint": FAR_APART}, lambda found, _: keeps_far_apart(found), on(("regions", *SPARSE), "--constraint")
    ),
    "spr_radius": Trial(
        {"spr_radius": 2},
        lambda _, log: set(re.findall(r"radius 1-(\d+)", log)) == {"2"},
        {"regions": "--spr-radius"} | on(SPARSE, "--spr-radius has no effect"),
    ),
    "epsilon": Trial({"epsilon": 0.7}, lambda _, log: "epsilon 0.700" in log, {"regions": "--epsilon"}),
    "representation": Trial({"representation": "dense"}, lambda found, _: found["route"]["back_end"] == "dense"),
    "support": Trial({"support": "sh-alrt"}, lambda found, _: list(found["support"]) == ["sh-alrt"]),
    "replicates": Trial(
        {"support": "fbp", "replicates": 3}, lambda found, _: found["support_replicates"] == {"fbp": 3}
    ),
    "max_replicates": Trial(
        {"support": "tbe", "max_replicates": 4}, lambda r, _: r["support_replicates"] == {"tbe": 4}
    ),
    "alrt_replicates": Trial(
        {"support": "sh-alrt", "alrt_replicates": 123}, lambda found, _: found["support_replicates"] == {"sh-alrt": 123}
    ),
    "refine_ufboot": Trial(
        {"support": "ufboot", "refine_ufboot": True, "alignment": fasta(MASKS[7:]).encode()},
        lambda _, log: "Refining each replicate" in log,
        on(SPARSE, "--support ufboot"),
    ),
    "ufboot_trees": Trial(
        {"support": "ufboot", "ufboot_trees": True},
        lambda found, _: found.files["ufboot-trees.nwk"].count(b";") == 1000,
        on(SPARSE, "--support ufboot"),
    ),
    "concordance": Trial({"partitions": GENES, "concordance": True}, lambda r, _: "loci" in r.summary, PARTITIONED),
    "outgroup": Trial({"outgroup": "g7"}, lambda found, _: re.search(r"^\(g7:|,g7:[^,()]*\);", found["tree"])),
    "brlen": Trial(
        {"partitions": GENES, "brlen": "unlinked"},
        lambda found, _: found["free_parameters"] > 2 * (2 * TAXA - 3),
        PARTITIONED | {"regions": "--brlen unlinked"},
    ),
    "min_branch": Trial({"min_branch": 0.001}, lambda found, _: lengths(found).min() == pytest.approx(0.001)),
    "max_branch": Trial({"max_branch": 0.002}, lambda found, _: lengths(found).max() == pytest.approx(0.002)),
    "criterion": Trial({"model": None, "criterion": "aic"}, lambda found, _: found["criterion"] == "aic", SELECTING),
    "exhaustive": Trial(
        {"model": None, "exhaustive": True, "rates": "E"}, lambda found, _: len(candidates(found)) >= 22, SELECTING
    ),
    "matrices": Trial(
        {"model": None, "matrices": "TN93"}, lambda r, _: all("TN93" in name for name in candidates(r)), SELECTING
    ),
    "frequencies": Trial(
        {"model": None, "frequencies": "FC"}, lambda r, _: all("+FC" in name for name in candidates(r)), SELECTING
    ),
    "rates": Trial({"model": None, "rates": "G"}, lambda r, _: all("+G" in name for name in candidates(r)), SELECTING),
    "max_categories": Trial(
        {"model": None, "rates": "R", "max_categories": 2},
        lambda found, _: all("+R2" in name for name in candidates(found)),
        SELECTING,
    ),
    "ascertainment": Trial(
        {"model": None, "ascertainment": True, "drop_constant": True},
        lambda found, _: "+ASC" in found["model"],
        {"regions": "correction for absent"},
    ),
    "mixtures": Trial({"model": None, "mixtures": True}, None, on(ALL, "--mixtures has no effect")),
    "merge": Trial({"partitions": GENES, "merge": True}, lambda found, _: len(found["partitions"]) == 1, PARTITIONED),
    "pmsf": Trial({"pmsf": True}, refused="--pmsf"),
    "guide_tree": Trial({"guide_tree": LADDER}, refused="--pmsf"),
    "collapse": Trial({"collapse": True}, lambda found, _: len(lengths(found)) < 2 * TAXA - 3),
    "site_rates": Trial({"site_rates": True, "model": "HKY+G2"}, lambda r, _: any("rate" in name for name in r.files)),
    "report": Trial({"report": False}, lambda found, _: "report.html" not in found.files),
}


def test_no_option_is_left_out():
    assert set(TRIALS) == {option.keyword for option in InferOptions.offered() if option.flag}


@functools.cache
def usual(route):
    return infer_on(route, GENOMES, model="HKY")


def way(result):
    return result["route"]["back_end"], result["route"]["search"]


def test_each_route_is_reached_and_needs_no_warning():
    ways = [("dense", "ordinary"), ("dense", "regions"), ("sparse", "ordinary"), ("sparse", "ordinary")]
    assert [way(usual(route)[0]) for route in ROUTES] == ways
    for result, log in map(usual, ROUTES):
        assert all(reason in log and reason not in result["warnings"] for reason in result["route"]["reasons"])


@pytest.mark.parametrize("route", ROUTES)
@pytest.mark.parametrize("option", TRIALS)
def test_an_option_is_honoured_warned_of_or_refused(option, route, tmp_path):
    trial = TRIALS[option]
    keywords = {"alignment": GENOMES, "model": "HKY"} | trial.keywords
    if keywords["alignment"] is None:
        keywords["alignment"] = [tmp_path / "one.fasta", tmp_path / "two.fasta"]
        for path, rows in zip(keywords["alignment"], (MASKS, MASKS[::-1]), strict=True):
            path.write_text(fasta(rows))
    if trial.refused:
        with pytest.raises(InputError, match=trial.refused):
            infer_on(route, **keywords)
        return
    result, log = infer_on(route, **keywords)
    words = trial.warned.get(route, "")
    assert not words or any(words in warning for warning in result["warnings"]), result["warnings"]
    if "no effect" not in words:
        assert trial.honoured(result, log)
    if way(result) != way(usual(route)[0]) and option not in ("strategy", "representation"):
        # Without their constant sites, the data are no longer near-identical genomes.
        assert words or (route in SPARSE and (keywords.get("drop_constant") or option == "mkv"))


@pytest.mark.parametrize(
    ("keywords", "words"),
    [
        ({"epsilon": 1, "stop_rule": "kh"}, "--epsilon has no effect"),
        ({"support": "fbp", "replicates": 2, "max_replicates": 5}, "--max-replicates has no effect"),
        ({"support": "sh-alrt", "max_replicates": 5}, "--max-replicates has no effect"),
        ({"support": "sh-alrt", "replicates": 100}, "--replicates has no effect"),
        ({"criterion": "aic"}, "options of model selection have no effect"),
    ],
)
def test_an_option_that_another_overrules_is_warned_of(keywords, words):
    assert any(words in warning for warning in infer_on("ordinary", GENOMES, model="HKY", **keywords)[0]["warnings"])


def test_the_sparse_back_end_is_refused_where_it_was_asked_for_and_cannot_serve():
    with pytest.raises(InputError, match="cannot be used with --constraint"):
        infer_on("sparse", GENOMES, representation="sparse", constraint=FAR_APART)
