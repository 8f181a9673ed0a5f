"""Morphology under Mkv, and the partitions on which the correction for absent constant sites acts."""

import pytest

import rami_engine
from rami_engine.models.spelling import model_name
from tests.reading import fasta, layout_of, read, refused, rows_of

BONES = {
    "a": "0010100120013",
    "b": "0010110121?03",
    "c": "0111010011202",
    "d": "1101001002211",
    "e": "1100?01200120",
    "f": "1000001210021",
}
BASES = {"a": "ACGTACGA", "b": "ACGTACGT", "c": "ACGAACTT", "d": "ACGAATTT", "e": "TCGAATTC", "f": "TCGACTTC"}
BOTH = {name: BONES[name] + BASES[name] for name in BONES}
TREE = "((a:0.1,b:0.2):0.15,c:0.3,(d:0.25,(e:0.1,f:0.35):0.2):0.4);"
GROUPS = {"states2": [1, 2, 3, 4, 5, 6, 7], "states3": [8, 9, 10, 11, 12], "states4": [13]}


def nexus(rows, datatype="mixed(standard:1-13,dna:14-21)", after=""):
    matrix = "".join(f"{name} {row}\n" for name, row in rows.items())
    size = len(rows["f"])
    return f"#NEXUS\nbegin data; dimensions nchar={size}; format datatype={datatype}; matrix\n{matrix};end;{after}"


def names(loaded):
    return [model_name(model) for model in loaded.models_or_default]


def extended(rows, column):
    return {name: row + symbol for (name, row), symbol in zip(rows.items(), column, strict=True)}


def mkv(*states):
    return [f"MULTI{number}_MK+G4+ASC_LEWIS" for number in states]


def test_characters_are_split_by_their_states_and_corrected():
    loaded = read(fasta(BONES))
    assert (layout_of(loaded), names(loaded), loaded.type) == (GROUPS, mkv(2, 3, 4), "multistate")
    assert rows_of(loaded) == {name: row.replace("?", "-") for name, row in BONES.items()}
    assert "7 with 2, 5 with 3, 1 with 4" in loaded.warnings[0] and "Mkv" in loaded.warnings[1]


def test_dna_beside_them_is_left_as_it_is():
    loaded = read(nexus(BOTH))
    assert list(layout_of(loaded)) == [*(f"standard_{name}" for name in GROUPS), "dna"]
    assert names(loaded) == [*mkv(2, 3, 4), "GTR+FO+G4"] and loaded.dataset.sites == 21


def test_the_log_likelihood_of_iqtree():
    """IQ-TREE 3.1.3, with a file for each number of states: -q, MK+G4{1.0}+ASC for each, -te and -blfix."""
    found = rami_engine.evaluate(fasta(BONES).encode(), tree=TREE, fixed=True, brlen="linked")
    assert found["log_likelihood"] == pytest.approx(-69.7602, abs=5e-5)


def test_a_taxon_without_characters_does_not_change_the_correction():
    tree = TREE.replace("c:0.3", "(c:0.1,fossil:0.5):0.2")
    found = rami_engine.evaluate(fasta(BONES | {"fossil": "?" * 13}).encode(), tree=tree, fixed=True, brlen="linked")
    assert found["log_likelihood"] == pytest.approx(-69.7602, abs=5e-5)


def test_a_few_characters_get_no_model_of_many_rates():
    found = rami_engine.select_model(fasta(BONES).encode(), tree=TREE)
    assert [len(part["candidates"]) for part in found["partitions"]] == [2, 2, 1]


@pytest.mark.parametrize("model", [None, "auto"])
def test_the_model_file_reads_back(model):
    cells = BOTH | {"a": BOTH["a"].replace("3", "{23}"), "b": "{01}" + BOTH["b"][1:]}
    data = nexus(cells, after="begin assumptions; typeset * t = ord: 7-9; wtset * w = 2: 1 8; end;").encode()
    found = rami_engine.evaluate(data, tree=TREE, model=model)
    assert [part["model_name"].endswith("+ASC_LEWIS") for part in found["partitions"]] == [True] * 5 + [False]
    again = rami_engine.evaluate(data, tree=found["tree"], model=found.files["model.txt"], fixed=True)
    assert again["log_likelihood"] == pytest.approx(found["log_likelihood"], abs=1e-5)


def test_a_group_with_a_constant_character_is_corrected_only_without_it():
    rows = fasta(extended(extended(BONES, "00?000"), "??????"))
    loaded = read(rows)
    assert names(loaded) == ["MULTI2_MK+G4", *mkv(3, 4)]
    assert 'not applied to "states2", with 1 constant site. To correct those too, add --drop' in loaded.warnings[2]
    loaded = read(rows, drop_constant=True)
    assert (layout_of(loaded), names(loaded)) == (
        GROUPS,
        mkv(2, 3, 4),
    ) and "1 constant site dropped" in loaded.warnings[0]


def test_a_named_model_keeps_its_meaning():
    for options in ({"model": "MK+G"}, {"mkv": False}):
        assert names(read(fasta(BONES), **options)) == ["MULTI4_MK+G4"]
    found = rami_engine.select_model(fasta(BONES).encode(), tree=TREE, matrices="MK", rates="E")
    assert [part["model_name"] for part in found["partitions"]] == ["MULTI4_MK"]


def test_uncorrected_morphology_gets_a_warning_beside_dna_too():
    rows = {name: BONES[name] * 2 + BASES[name] for name in BONES}
    (warning,) = read(fasta(rows), model="MK, bones = 1-26\nJC, gene = 27-.").warnings
    assert 'no constant column in "bones"' in warning


def test_a_new_sequence_may_have_a_state_that_its_character_lacked():
    assert rami_engine.place(fasta(BONES).encode(), tree=TREE, queries=b">new\n2010100120013\n")["taxa"] == 7


TWO_GENES = fasta({name: row + row for name, row in BASES.items()})
ASKED = {"ascertainment": True, "matrices": "JC", "rates": "E"}


def sizes(loaded):
    return [(part.sites, part.corrected) for part in loaded.dataset.partitions]


def test_constant_sites_are_dropped_only_where_a_model_corrects_for_them():
    loaded = read(TWO_GENES, model="JC+ASC, snps = 1-8\nJC, gene = 9-16", drop_constant=True)
    assert [part.sites for part in loaded.dataset.partitions] == [6, 8]
    loaded = read(TWO_GENES, model="JC", drop_constant=True)
    assert loaded.dataset.sites == 16 and "--drop-constant has no effect" in loaded.warnings[0]
    assert read(TWO_GENES, constant_sites=(1, 1, 1, 0), drop_constant=True).dataset.sites == 15


def test_ascertainment_passes_over_whole_genes():
    scheme = "DNA, snps = 4-8\nDNA, gene = 9-16"
    found = rami_engine.select_model(TWO_GENES.encode(), tree=TREE, partitions=scheme.encode(), **ASKED)
    assert [part["model_name"] for part in found["partitions"]] == ["JC+ASC_LEWIS", "JC"]
    assert any('not applied to "gene"' in warning for warning in found["warnings"])
    assert sizes(read(TWO_GENES, model=scheme, corrected=True, drop_constant=True)) == [(5, True), (6, True)]
    assert sizes(read(nexus(BOTH), corrected=True, drop_constant=True))[2:] == [(1, True), (8, False)]
    with refused("has constant sites", "--drop-constant"):
        rami_engine.select_model(TWO_GENES.encode(), tree=TREE, **ASKED)


def test_corrected_and_uncorrected_partitions_are_not_merged():
    scheme = b"DNA, snps = 4-8\nDNA, more = 12-16\nDNA, gene = 1-3, 9-11"
    found = rami_engine.select_model(TWO_GENES.encode(), tree=TREE, partitions=scheme, merge=True, **ASKED)
    assert [part["members"] for part in found["scheme"]] == [["snps", "more"], ["gene"]]


def test_the_correction_counts_no_column_of_gaps():
    snps = {name: row[3:] for name, row in BASES.items()}
    one, other = (
        rami_engine.select_model(fasta(rows).encode(), tree=TREE, **ASKED)["log_likelihood"]
        for rows in (snps, extended(snps, "------"))
    )
    assert one == other


def test_a_locus_with_constant_sites_stays_uncorrected():
    found = rami_engine.loci(
        TWO_GENES.encode(), partitions=b"DNA, snps = 4-8\nDNA, gene = 9-16", strategy="fast", **ASKED
    )
    assert [locus["model_name"] for locus in found["loci"]] == ["JC+ASC_LEWIS", "JC"]
