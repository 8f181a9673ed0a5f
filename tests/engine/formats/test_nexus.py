import re
from pathlib import Path

import dendropy
import pytest

from rami_engine.formats.alignments import read_alignment
from tests.reading import layout_of, read, refused, rows_of

ROWS = {"a": "ACGTAC", "b": "ACGTT-", "c": "AGGTAC", "d": "TCGAAC"}
MATRIX = "".join(f"{name} {row}\n" for name, row in ROWS.items())


def nexus(matrix=MATRIX, format="datatype=dna", size="ntax=4 nchar=6", after=""):
    return f"#NEXUS\nbegin data;\ndimensions {size};\nformat {format};\nmatrix\n{matrix};\nend;\n{after}"


TAXA = "#nexus\nBEGIN TAXA; DIMENSIONS NTAX = 4; TAXLABELS a b c d; END;\n"
INTERLEAVED = "a ACG\nb ACG\nc AGG\nd TCG\n\na TAC\nb TT-\nc TAC\nd AAC\n"
FORMS = {
    "taxa and characters": f"{TAXA}BEGIN CHARACTERS; DIMENSIONS NCHAR = 6; MATRIX\n{MATRIX}; ENDBLOCK;",
    "interleaved": nexus(INTERLEAVED, "datatype=DNA interleave"),
    "interleave=yes": nexus(INTERLEAVED, "interleave=yes datatype=nucleotide"),
    "interleaved without saying so": nexus(INTERLEAVED),
    "wrapped": nexus("a ACG\nTAC\nb\nACGTT-\nc AG\nGT\nAC\nd TCG AAC", "datatype=dna interleave=no"),
    "comments": nexus("[ 1; it's [nested] ]\n" + MATRIX.replace("GT", "G[a\nb]T").replace("\nb ", " [6]\nb ")),
    "matchchar": nexus("a ACGTAC\nb ....T-\nc .G....\nd T..A..\n", "datatype=dna matchchar=."),
    "own gap and missing": nexus(MATRIX.replace("-", "0"), "datatype=dna gap=0 missing=9"),
    "rna in lower case": nexus(MATRIX.lower().replace("t", "u"), "datatype=rna"),
    "equate": nexus(MATRIX.replace("G", "8"), 'datatype=dna equate="8=G"'),
    "no labels": f"{TAXA}begin characters; dimensions nchar=6; format nolabels; matrix\n"
    + "\n".join(ROWS.values())
    + ";end;",
    "transposed": f"{TAXA}begin characters; dimensions nchar=6; format transpose; matrix\n"
    + "".join(f"site{site} {''.join(row[site] for row in ROWS.values())}\n" for site in range(6))
    + ";end;",
    "all on one line": nexus().replace("\n", " "),
    "other blocks": nexus(after="begin paup; hsearch; end;\nbegin trees; tree t = (a,b,(c,d)); end;\n[the end]"),
}


@pytest.mark.parametrize("form", FORMS)
def test_forms(form):
    loaded = read(FORMS[form])
    assert (rows_of(loaded), loaded.warnings) == (ROWS, ())


def test_quoted_names():
    loaded = read(nexus("'Homo sapiens' ACGTAC\n'd''Or [1];' ACGTT-\nl'Est AGGTAC\nPan_x TCGAAC\n"))
    assert loaded.dataset.names == ("Homo sapiens", "d'Or [1];", "l'Est", "Pan_x")


def test_cells_of_several_states():
    (partition,) = read(
        nexus("a 0{01}2\nb 1(0 2)?\nc 2(1,2){012}\n", 'datatype=standard symbols="0 1 2"', "ntax=3 nchar=3")
    ).dataset.partitions
    assert partition.masks.tolist() == [[1, 3, 4], [2, 5, 7], [4, 6, 7]]
    assert rows_of(read(nexus(MATRIX.replace("a AC", "a {AG}(CT)"))))["a"] == "RYGTAC"


def test_letters_as_the_states_of_standard_data():
    loaded = read(nexus("a ab{ac}\nb cab\n", 'datatype=standard symbols="abc"', "ntax=2 nchar=3"), mkv=False)
    assert loaded.dataset.partitions[0].masks.tolist() == [[1, 2, 5], [4, 1, 2]]


def test_the_declared_type_wins_over_the_guess():
    assert read(nexus(format="datatype=protein")).type == "protein"
    assert read(nexus(format="datatype=protein"), model="LG").type == "protein"


def test_mixed_types_are_partitions():
    loaded = read(nexus("a 01ACGT\nb 21ACGA\n", "datatype=mixed(Standard:1-2,DNA:3-6)", "ntax=2 nchar=6"), mkv=False)
    assert layout_of(loaded) == {"standard": [1, 2], "dna": [3, 4, 5, 6]}
    assert [(part.type, part.states) for part in loaded.dataset.partitions] == [("multistate", 3), ("dna", 4)]


def test_several_matrices_are_joined_by_name():
    loaded = read(
        f"{TAXA}begin characters; title genes; dimensions nchar=6; format datatype=dna; matrix\n{MATRIX}; end;"
        "begin characters; title bones; dimensions nchar=1; matrix\nd 1\nc 1\nb 0\na 0\n; end;"
    )
    assert layout_of(loaded) == {"genes": [1, 2, 3, 4, 5, 6], "bones": [7]}
    assert rows_of(loaded)["d"] == "TCGAAC1"


@pytest.mark.parametrize(
    ("sets", "layout", "warning"),
    [
        ("charset x = 1-4; CHARSET 'y z' = 5-.;", {"x": [1, 2, 3, 4], "y z": [5, 6]}, None),
        (r"charset p12 = 1-.\3 2-.\3; charset p3 = 3-.\3;", {"p12": [1, 2, 4, 5], "p3": [3, 6]}, None),
        ("charset x = 1-4;", {"x": [1, 2, 3, 4], "unassigned": [5, 6]}, "2 sites"),
        ("charset x = 1-4; charset y = 3-6;", {"all": [1, 2, 3, 4, 5, 6]}, "overlaps"),
        ("charset x = 1-4; charset y = 3-6; charpartition p = u: 1 2, v: y;", {"u": [1, 2], "y": [3, 4, 5, 6]}, None),
        ("exset * bad = 3;", {"all": [1, 2, 4, 5, 6]}, None),
    ],
)
def test_charsets(sets, layout, warning):
    loaded = read(nexus(after=f"begin sets; {sets} end;"))
    assert layout_of(loaded) == layout
    assert [warning in text for text in loaded.warnings] == ([True] if warning else [])


def test_an_exclusion_gets_its_warning_with_a_partition_file_too():
    loaded = read(nexus(after="begin mrbayes; exclude 2; exclude 3; end;"), partitions=b"DNA, x = 1-6")
    assert [("EXCLUDE is not applied" in warning) for warning in loaded.warnings] == [True]


def test_a_mrbayes_block_counts_only_as_a_partition_file():
    text = nexus(
        after="begin mrbayes; charset x=1-3; charset y=4-5; charset z=6; charset xy=x y;"
        "partition p = 2: xy, z; set partition=p; end;"
    )
    loaded = read(text)
    assert list(layout_of(loaded)) == ["all"]
    assert "MRBAYES block is skipped" in loaded.warnings[0]
    loaded = read(text, partitions=text.encode())
    assert (layout_of(loaded), loaded.warnings) == ({"xy": [1, 2, 3, 4, 5], "z": [6]}, ())


@pytest.mark.parametrize(
    ("text", "pieces"),
    [
        (nexus(size="ntax=5 nchar=6"), ["line 5", "4 sequences", "says 5"]),
        (nexus(size="ntax=3 nchar=6"), ["4 sequences", "says 3"]),
        (nexus(size="ntax=4 nchar=7"), ["line 6", '"a" has 6 sites', "says 7"]),
        (nexus(size="ntax=4"), ["NCHAR"]),
        (nexus(MATRIX.replace("T-", "T")), ["line 7", '"b" has 5 sites', "is it aligned?"]),
        (nexus(MATRIX.replace("d ", "b ")), ["line 9", '"b" is repeated']),
        (nexus(INTERLEAVED.replace("-", "%"), "interleave"), ["line 12", '"b"', "site 6"]),
        (nexus()[:-10], ["line 5", "truncated"]),
        (nexus()[:-5], ["END", "truncated"]),
        (nexus("[ " + MATRIX), ["line 6", "comment"]),
        (nexus("'" + MATRIX), ["line 6", "quote"]),
        (nexus(format="datatype=continuous"), ["continuous"]),
        (nexus(after="begin sets; charset x = 1-7; end;"), ["line 12", "out of range"]),
        (FORMS["taxa and characters"].replace("d T", "e T"), ['"e" is not in TAXLABELS']),
        ("#NEXUS\nbegin trees; tree t = (a,b); end;", ["no MATRIX"]),
    ],
    ids=lambda value: value[-1] if isinstance(value, list) else "",
)
def test_refusals(text, pieces):
    with refused(*pieces):
        read(text)


MRBAYES = Path("/usr/share/doc/mrbayes/examples")


@pytest.mark.skipif(not MRBAYES.is_dir(), reason="needs Debian's mrbayes package")
@pytest.mark.parametrize(
    ("name", "taxa", "partitions"),
    [
        ("avian_ovomucoids", 89, [("protein", 88)]),
        ("cynmix", 32, [("multistate", 166), ("dna", 3080)]),
        ("finch", 4, [("dna", 16119)]),
        ("hymfossil", 114, [("multistate", 353), ("dna", 5096)]),
        ("primates", 12, [("dna", 898)]),
        ("replicase", 9, [("dna", 720)]),
        ("sceloporus", 123, [("dna", 1606)]),
    ],
)
def test_mrbayes_examples_match_dendropy_cell_by_cell(name, taxa, partitions):
    text = (MRBAYES / f"{name}.nex").read_text("latin-1")
    dataset = read(text).dataset
    assert (dataset.taxa, [(part.type, part.sites) for part in dataset.partitions]) == (taxa, partitions)
    # DendroPy knows no mixed type, so it reads every example as standard data with a wide alphabet.
    symbols = 'datatype=standard symbols="0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZ"'
    plain = re.sub(r"(?i)datatype=(mixed\(.*?\)|\w+)", symbols, re.split(r"(?i)begin (mrbayes|trees)", text)[0])
    plain = re.sub(r"(?<=\d),(?=\d)", "", plain)
    matrix = dendropy.StandardCharacterMatrix.get(data=plain, schema="nexus", preserve_underscores=True)
    alignment = read_alignment(text.encode())
    spellings = [*map(chr, range(128)), *alignment.cells]
    assert alignment.names == tuple(taxon.label for taxon in matrix)
    for row, taxon in zip(alignment.characters.tolist(), matrix, strict=True):
        theirs = [state.symbol or "".join(sorted(state.fundamental_symbols)) for state in matrix[taxon]]
        assert [spellings[code] for code in row] == theirs


def standard(matrix, format="", after=""):
    rows = matrix.split()
    body = "".join(f"t{number} {row}\n" for number, row in enumerate(rows))
    sites = len(re.sub(r"\{.*?\}", "?", rows[0]))
    return nexus(body, f"datatype=standard {format}", f"ntax={len(rows)} nchar={sites}", after)


def masks_of(text):
    """[taxon][site], as sets of states in bits."""
    parts = read(text, model="MK").dataset.partitions
    columns = {
        column: part.masks[:, pattern].tolist()
        for part in parts
        for column, pattern in zip(part.columns, part.site_patterns, strict=True)
    }
    return list(zip(*(columns[column] for column in sorted(columns)), strict=True))


MESQUITE = "0123456789ABCDEFGHJKMNPQRSTUVWXYZabcdefgh"


@pytest.mark.parametrize(
    ("format", "matrix", "plain"),
    [
        ('respectcase symbols="aAbB"', "aAb AaB {aA}bb BB?", "012 103 {01}22 33?"),
        ('respectcase symbols="0 1 a A"', "0a 1A A0", "02 13 30"),
        ('respectcase symbols="xy" missing=X', "xy Xx yy", "01 ?0 11"),
        ('respectcase symbols="ab" equate="A={ab}"', "ab Aa bb", "01 {01}0 11"),
        ('respectcase symbols="ab" matchchar=A', "ab Aa bA", "01 00 11"),
        (f'respectcase symbols="{MESQUITE}"', "01 3A 13", "01 3A 13"),
        (f'respectcase symbols="{MESQUITE}"', "0a 1A 1a", "03 12 13"),
        ('symbols="ab"', "aB Ab {aB}a", "01 01 {01}0"),
    ],
)
def test_respectcase(format, matrix, plain):
    assert masks_of(standard(matrix, format)) == masks_of(standard(plain))


def test_symbols_in_both_cases_without_respectcase_get_a_warning():
    text = standard("aA bB Ab", 'symbols="aAbB"')
    assert masks_of(text) == masks_of(standard("00 11 01")) and "RESPECTCASE" in read(text).warnings[0]


def test_respectcase_does_not_concern_dna():
    assert rows_of(read(nexus(MATRIX.replace("AC", "aC"), "datatype=dna respectcase"))) == ROWS


NEW_STATE = "begin assumptions; options gapmode=NewState; end;"


@pytest.mark.parametrize(
    ("format", "matrix", "after", "plain", "said"),
    [
        ("", "0-1 0-? 10{0-}", NEW_STATE, "021 02? 10{02}", "a further state, 2"),
        ("gap=x", "0x 21 10", NEW_STATE, "03 21 10", "a further state, 3"),
        ("", "0- 10 11", NEW_STATE + "begin paup; options gapmode=missing; end;", "0? 10 11", "trivial"),
        ("", "0- 10 11", "begin paup; pset gapmode=newstate; end;", "0? 10 11", "not applied"),
    ],
)
def test_gapmode(format, matrix, after, plain, said):
    text = standard(matrix, format, after)
    assert masks_of(text) == masks_of(standard(plain)) and said in read(text).warnings[0]


def test_gapmode_leaves_sequences_and_ordered_characters_alone():
    loaded = read(nexus(after=NEW_STATE))
    assert rows_of(loaded) == ROWS and "not applied" in loaded.warnings[0]
    ordered = "begin assumptions; typeset * t = ord: 2; end;"
    loaded = read(nexus("a --A\nb 01-\nc 12C\n", "datatype=mixed(standard:1-2,dna:3)", "nchar=3", NEW_STATE + ordered))
    assert rows_of(loaded) == {"a": "2-A", "b": "01-", "c": "12C"} and "stays unknown" in loaded.warnings[0]


@pytest.mark.parametrize("size", ["ntax=4 nchar=6", "nchar=6"])
def test_a_blank_is_an_underscore_in_every_block(size):
    matrix = INTERLEAVED.replace("b ACG", "'b x' ACG").replace("b TT-", "B_x TT-")
    sets = "begin sets; charset 'gene one' = 1-2; charset gene_two = 3-6;"
    sets += "charpartition p = JC: gene_one, HKY: 'gene two';"
    loaded = read(nexus(matrix, "datatype=dna interleave", size, sets + "exset * out = gene_one; end;"))
    assert rows_of(loaded) == {"a": "GTAC", "b x": "GTT-", "c": "GTAC", "d": "GAAC"}
    assert layout_of(loaded) == {"gene_two": [3, 4, 5, 6]}
