"""Characters, data types, partitions and the oddities that get a warning."""

import numpy as np
import pytest

from rami_engine.alignment.dataset import DataType
from rami_engine.formats.sites.partitions import write_models
from rami_engine.models.spelling import model_name, spell_model
from rami_engine.models.transitions import category_rates
from tests.reading import fasta, layout_of, read, refused, rows_of

DNA = fasta({"a": "ACGTACGTACGT", "b": "ACGTTCGTAC-T", "c": "AGGTACCTACGA", "d": "TCGAACGTCCGT"})
PROTEIN = fasta({"a": "MKVLEFPQ", "b": "MKILEFPQ", "c": "MRVLDFPQ", "d": "MKVLEYPH"})


def sequences(*rows):
    return fasta({f"t{number}": row for number, row in enumerate(rows, 1)})


def allowed(loaded, symbols):
    """The states that each site of the first sequence allows."""
    (partition,) = loaded.dataset.partitions
    masks = partition.masks[0, partition.site_patterns].tolist()
    return ["".join(symbol for bit, symbol in enumerate(symbols) if mask >> bit & 1) for mask in masks]


def test_nucleotide_codes():
    loaded = read(sequences("ACGTURYSWKMBDHV-?NX", "A" * 19))
    assert " ".join(allowed(loaded, "ACGT")) == "A C G T T AG CT CG AT GT AC CGT AGT ACT ACG ACGT ACGT ACGT ACGT"


def test_amino_acid_codes():
    acids = "ARNDCQEGHILKMFPSTWYV"
    loaded = read(sequences(acids + "BZJX-?", "L" * 26))
    assert allowed(loaded, acids) == [*acids, "ND", "QE", "IL", acids, acids, acids]


def test_doubtful_characters_are_unknown_with_one_counted_warning():
    loaded = read(PROTEIN.replace("MKVLEFPQ", "MU*O~!P*"))
    assert rows_of(loaded)["a"] == "M-----P-"
    (warning,) = loaded.warnings
    assert "6 characters read as unknown" in warning and '"*" 2 times' in warning


@pytest.mark.parametrize(
    ("first", "second", "meaning"), [("ACGT", "ACTT", "the state of the first"), ("AC.T", "--T-", "a gap")]
)
def test_dots(first, second, meaning):
    loaded = read(sequences(first, "..T.", "GGGG", "CCCC"))
    assert rows_of(loaded)["t2"] == second
    assert [meaning in warning for warning in loaded.warnings] == [True]


def test_dots_that_pad_a_fragment_are_gaps_and_long_runs_of_matches_are_not():
    first = "ACGT" * 15
    rows = rows_of(read(sequences(first, "." * 20 + first[20:45] + "." * 15, "." * 30 + "T.A" + "." * 27, "G" * 60)))
    assert rows["t2"] == "-" * 20 + first[20:45] + "-" * 15
    assert rows["t3"] == first[:30] + "TTA" + first[33:]


@pytest.mark.parametrize(
    ("rows", "type", "states"),
    [
        (["ACGTACRYKM", "ACGTACSWBD"], "dna", 4),
        (["ACGU", "ACGA"], "dna", 4),
        (["NNNNNNNNNA", "---------C"], "dna", 4),
        (["ACGTACGT", "ACGTACGT", "MKVLEFPQ"], "protein", 20),
        (["MKVHDRSW", "MKVHNRSY"], "protein", 20),
        (["0101?", "1-001"], "binary", 2),
        (["01" * 500, "01" * 499 + "02"], "multistate", 3),
        (["0123456789AB", "0123456789BA"], "multistate", 12),
    ],
)
def test_the_type_is_found_from_the_whole_file(rows, type, states):
    (partition,) = read(sequences(*rows), mkv=False).dataset.partitions
    assert (partition.type, partition.states) == (type, states)


def test_one_stray_letter_does_not_turn_dna_into_protein():
    with refused("line 4", '"b" has "E" at site 11', "DNA"):
        read(DNA.replace("-", "E"))


def test_the_type_or_the_model_wins_over_the_guess():
    peptides = sequences("ACGSTRAK", "ACGTTKAM")
    assert (read(peptides).type, read(peptides, model="LG").type) == ("dna", "protein")
    assert read(sequences("01", "10"), model="MULTI4_MK").dataset.partitions[0].states == 4
    insisted = read(DNA, type=DataType.PROTEIN, model="LG")
    assert insisted.type == "protein" and "letters are those of DNA" in insisted.warnings[0]


@pytest.mark.parametrize(
    ("text", "options", "pieces"),
    [
        (DNA, {"model": "LG+G"}, ["protein model", "data are DNA", "--type protein"]),
        (DNA, {"model": "MK"}, ["multistate model", "data are DNA"]),
        (PROTEIN, {"model": "GTR"}, ["look like protein", '"GTR" is for DNA']),
        (PROTEIN, {"type": DataType.DNA}, ["look like protein", "--type is for DNA"]),
        (DNA, {"model": "GTR", "type": DataType.PROTEIN}, ["DNA model", "given as protein"]),
        (sequences("012", "010"), {"model": "BIN"}, ["3-state", "binary"]),
        (DNA, {"model": "GTR+ASC_LEWIS+I"}, ["+ASC", "+I"]),
        (DNA, {"model": "GTR+ASC_LEWIS"}, ["has 5", "site 3", "--drop-constant"]),
        (sequences("AC", "AC"), {"model": "JC+ASC", "drop_constant": True}, ["No site is variable"]),
    ],
)
def test_a_model_that_does_not_suit_the_data(text, options, pieces):
    with refused(*pieces):
        read(text, **options)


def test_constant_sites_are_dropped_on_request():
    loaded = read(DNA, model="JC+ASC", drop_constant=True)
    assert layout_of(loaded) == {"all": [1, 2, 4, 5, 7, 9, 12]}
    assert loaded.warnings == ("genes.txt: 5 constant sites dropped.",)


def test_a_column_of_gaps_adds_nothing_under_the_correction():
    assert layout_of(read(sequences("A-C", "G-T"), model="JC+ASC")) == {"all": [1, 3]}


@pytest.mark.parametrize("word", [None, "auto", "AUTO", "MFP", "TEST"])
def test_no_model_is_named(word):
    loaded = read(PROTEIN, model=word)
    assert (loaded.models, model_name(loaded.models_or_default[0])) == ((None,), "LG+G4")


@pytest.mark.parametrize(
    ("rows", "pieces"),
    [
        (["ACGT", "AGGT", "TCGA", "ACCC", "ACGU", "acgt"], ['2 sequences identical to an earlier one: "t5", "t6"']),
        (["ACGT", "AGGT", "TCGA", "ACCC", "-?NN"], ['"t5". Such a sequence stays in the tree']),
        (["ACGT", "AGGT"], ["only 2 sequences, the tree is trivial"]),
        (["ACGT", "AGGT", "TCGA"] * 4, ["9 sequences identical", "only 3 distinct sequences"]),
        (["ACGT", "-CGT", "A-GT", "AC-T"], ["No site is variable"]),
    ],
)
def test_oddities_keep_every_sequence_and_warn_once(rows, pieces):
    loaded = read(sequences(*rows))
    assert loaded.dataset.taxa == len(rows)
    assert all(piece in warning for piece, warning in zip(pieces, loaded.warnings, strict=True))


HALVES = {"p1": [1, 2, 3, 4, 5, 6], "p2": [7, 8, 9, 10, 11, 12]}
CODONS = {"pos-1,2": [1, 2, 4, 5, 7, 8, 10, 11], "pos-3": [3, 6, 9, 12]}
SETS = "#nexus\nbegin sets;\ncharset p1 = 1-6;\ncharset p2 = 7-12;\n{}end;\n"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize(
    ("text", "layout", "models"),
    [
        ("GTR+G, p1 = 1-6\nHKY, p2 = 7-12\n", HALVES, ["GTR+FO+G4", "HKY+FO"]),
        ("\r\n# genes\r\n\tDNA,p1=1 - 6\r\n\r\nJC , p2 = 7-.  ", HALVES, [None, "JC"]),
        ("p1 = 1-3, 4, 5 6\np2 = 7\u201312;", HALVES, [None, None]),
        ("DNA, pos-1,2 = 1-12/3, 2-12/3\nDNA, pos-3 = 3-12/3", CODONS, [None, None]),
        ("DNA, pos-1,2 = 1-.\\3, 2-.\\3\nDNA, pos-3 = 3-12\\3", CODONS, [None, None]),
        ("GTR{1,2,3,4,5}+F+G4{0.5}, p1 = 1-6\nK2P{2}, p2 = 7-12", HALVES, ["GTR+FC+G4", "K80"]),
        (SETS.format(""), HALVES, [None, None]),
        (SETS.format("charpartition m = HKY+G:p1, TN{2,3}+I{0.1}: p2{1.5};\n"), HALVES, ["HKY+FO+G4", "TN93+FO+I"]),
    ],
)
def test_partition_files(text, layout, models, encoding):
    loaded = read(DNA, partitions=text.encode(encoding))
    assert (layout_of(loaded), loaded.warnings) == (layout, ())
    assert [model and model_name(model) for model in loaded.models] == models


def test_partitions_of_different_types():
    text = sequences("ACGTMKVL01012", "ACGAMRVL10210")
    loaded = read(text, partitions=b"DNA, n = 1-4\nAA, p = 5-8\nBIN, b = 9-10\nMULTI, m = 11-13", mkv=False)
    assert [part.states for part in loaded.dataset.partitions] == [4, 20, 2, 3]
    assert loaded.type == "mixed"


def test_a_short_partition_of_a_protein_stays_protein():
    text = sequences("MKVLEFPQACGT", "MRVLDFPQACGA")
    assert read(text, partitions=b"x = 1-8\ny = 9-12").type == "protein"
    assert read(text, partitions=b"LG, x = 1-8\nWAG, y = 9-12").type == "protein"


def test_one_model_serves_the_partitions_that_name_none():
    loaded = read(DNA, partitions=b"DNA, p1 = 1-6\nJC, p2 = 7-12", model="HKY")
    assert [model.matrix.name for model in loaded.models] == ["HKY", "JC"]


def test_unassigned_sites_are_left_out_with_a_warning():
    loaded = read(DNA, partitions=b"JC, p1 = 1-6, 9")
    assert (loaded.dataset.sites, loaded.columns) == (7, 12)
    assert "5 sites" in loaded.warnings[0] and "7-8, 10-12" in loaded.warnings[0]


@pytest.mark.parametrize(
    ("text", "pieces"),
    [
        ("JC, a = 1-7\nJC, b = 7-12", ["line 2", '"b" overlaps "a" from site 7']),
        ("JC, a = 1-13", ["line 1", "out of range", "1 to 12"]),
        ("JC, a = 0-12", ["out of range"]),
        ("JC, a = 6-2", ["holds no site"]),
        ("JC, a = 1-12/0", ["holds no site"]),
        ("JC, a = 1..12", ["neither a range"]),
        ("JC, a =", ["no sites"]),
        ("JC, a = 1-6\nJC, a = 7-12", ["line 2", "repeated"]),
        ("JC, a = 1-6\nJC, b 7-12", ["line 2", "not a partition"]),
        ("JC, a = 1-6\n\nGRT, b = 7-12", ["line 3", "Unknown model", "GTR"]),
        ("JC, a = 1-6\nLG, b = 7-12", ["line 2", "protein model"]),
        (SETS.format("charset p3 = 1-12/3;"), ["line 5", "overlaps"]),
    ],
)
def test_bad_partition_files(text, pieces):
    with refused("parts.txt", *pieces):
        read(DNA, partitions=text.encode(), partitions_source="parts.txt")


@pytest.mark.parametrize(
    "text", ["GTR+I+R3", "HKY+G, only = 2-9", "TIM2uf+G+BU{0.5}, pos 1=2 = 1-12/3, 2-12/3\nJC+I+BU{2}, #3 = 3-12/3"]
)
def test_written_models_read_back_as_a_string_and_as_a_file(text):
    first = read(DNA, model=text)
    written = write_models(first.dataset, first.models, first.columns)
    for second in read(DNA, model=written), read(DNA, partitions=f"{written}\n".encode()):
        assert layout_of(second) == layout_of(first)
        for one, other in zip(first.models, second.models, strict=True):
            assert other.free_parameters == 0 and other.multiplier == one.multiplier
            np.testing.assert_allclose(other.frequencies.rows, one.frequencies.rows, rtol=1e-9)
            np.testing.assert_allclose(category_rates(other), category_rates(one), rtol=1e-9)


def test_a_matrix_in_paml_format():
    lower = "\n".join(" ".join(str(100 * row + column) for column in range(row)) for row in range(1, 20))
    paml = f"{lower}\n\n{' 0.04' * 10}\n{' 0.06' * 10}\n\nAla Arg Asn: notes\n".encode()
    for options in (
        {"partitions": paml},
        {"model": "PROTGTR{my.dat}", "files": {"my.dat": paml}},
        {"model": "my.dat", "files": {"my.dat": paml}},
    ):
        (model,) = read(PROTEIN, **options).models
        assert model.matrix.exchangeabilities[0, [0, 1, 18, 19, 189]].tolist() == [100, 200, 1900, 201, 1918]
        assert spell_model(model).endswith("0.04/0.06" + "/0.06" * 9 + "}")
    with refused("209 numbers", "210"):
        read(PROTEIN, partitions=paml.replace(b"1918", b""))
