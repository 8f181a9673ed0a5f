"""MEGA, MSF, TNT, XMFA, titles, and NEXUS beyond one matrix, as their programs write them."""

import pytest

from rami_engine.alignment.dataset import DataType
from rami_engine.errors import InputError
from rami_engine.formats.text import Source
from rami_engine.models.spelling import model_name
from tests.reading import fasta, layout_of, read, refused, rows_of

ROWS = {"a": "ACGTACGT", "b": "ACGTTC-T", "c": "AGGTACGA", "d": "TCGAACGT"}
BONES = {"a": "012012", "b": "011102", "c": "210012", "d": "002221"}


def lines(form, rows=ROWS):
    """Each row as `form` lays out its name, its two halves and its number."""
    half = len(next(iter(rows.values()))) // 2
    return "".join(form.format(name, row[:half], row[half:], n) for n, (name, row) in enumerate(rows.items(), 1))


MEGA_GENES = f"#MEGA\n!Title x;\n!Gene=one;\n{lines('#{0} {1} ')}\n!Gene=two Property=Coding;\n{lines('#{0} {2} ')}\n"
MSF_NAMES = lines(" Name: {0} oo  Len:    8  Check:  12  Weight:  10.0\n")
XMFA = lines("> {3}:1-4 + {0}\n{1}\n") + "=\n" + lines("> {3}:5-8 - {0}\n{2}\n") + "= score=3\n"
FORMS = {
    "mega interleaved by gene": MEGA_GENES,
    "mega's first version": '#mega\nTITLE: gene #1 [old\n\n"a comment"\n' + lines("#{0}\n{1}\n{2}\n"),
    "mega with no semicolon": "#mega\n!Title x\n" + lines("#{0}\n{1} {2}\n"),
    "mega with groups and notes": "#mega\n!Title x;\n!Description two\nlines;\n"
    + lines("#{0}_{{group 1}} {1}[a [b]]{2} [8]\n")
    + "!Label ____ab__;\n",
    "mega with its own symbols": "#mega\n!Format\n DataType=Nucleotide NSeqs=4 NSites=8\n Identical=. Indel=~;\n"
    "#a ACGTACGT\n#b ....T.~.\n#c .G.....A\n#d T..A....\n",
    "msf in blocks": "!!NA_MULTIPLE_ALIGNMENT 1.0\nPileUp of: @x\n\n x.msf  MSF: 8  Type: N  May 1 Check: 1 ..\n\n"
    + f"{MSF_NAMES}\n//\n\n   1  4\n{lines('{0}  {1}' + chr(10))}\n  5  8\n{lines('{0}  {2}' + chr(10))}".replace(
        "-", "~"
    ),
    "tnt wrapped": "mxram 100; xread 'a; b\nc''s' 8 4\n" + lines("{0}\n{1}\n{2}\n") + ";\ncnames {0 x;;\nproc /;",
    "tnt on one line": "xread 8 4 " + lines("{0} {1}{2} ") + ";",
    "tnt interleaved": "xread\n8 4\n&[dna]\n" + lines("{0} {1}\n") + "\n& [ dna ]\n" + lines("{0} {2}\n") + ";",
    "xmfa": XMFA,
    "xmfa of mauve": "#FormatVersion Mauve1\n" + lines("#Sequence{3}File\t{0}\n#Sequence{3}Format\tFastA\n") + XMFA,
    "xmfa of parsnp": "#FormatVersion Parsnp v1.1\n"
    + lines("##SequenceIndex {3}\n##SequenceFile {0}\n##SequenceHeader >x y\n")
    + lines(">{3}:1-8 + cluster1 s1:p{3}\n{1}\n{2}\n")
    + "=\n",
    "xmfa of bigsdb": lines(">{0}:1-4 + abcZ\n{1}\n") + "=\n" + lines(">{0}:5-8 + adk\n{2}\n") + "=\n",
    "xmfa of clonalframe": "#one\n" + lines(">{0}\n{1}\n") + "=\n#two\n" + lines(">{0}\n{2}\n"),
}


@pytest.mark.parametrize("form", FORMS)
def test_forms(form):
    loaded = read(FORMS[form])
    assert (rows_of(loaded), loaded.warnings, loaded.format) == (ROWS, (), form.split()[0].removesuffix("'s"))
    assert len(loaded.dataset.partitions) == 1


@pytest.mark.parametrize(
    ("form", "names"),
    [("xmfa", ["block1", "block2"]), ("xmfa of bigsdb", ["abcZ", "adk"]), ("mega interleaved by gene", ["one", "two"])],
)
def test_blocks_are_partitions_on_request(form, names):
    loaded = read(FORMS[form], scheme=Source("x", FORMS[form].encode()))
    assert layout_of(loaded) == dict(zip(names, ([1, 2, 3, 4], [5, 6, 7, 8]), strict=True))


def test_an_xmfa_block_may_lack_a_sequence():
    assert rows_of(read(XMFA.replace("> 2:5-8 - b\nTC-T\n", "")))["b"] == "ACGT----"


def test_a_message_names_no_line_where_a_block_lacks_the_sequence():
    text = XMFA.replace("> 1:5-8 - a\nACGT\n", "").replace("TC-T", "T---").replace("ACGA", "A---")
    with pytest.raises(InputError, match=r'^[^,]*: sequence "a" ends in an incomplete codon'):
        read(text.replace("- d\nACGT", "- d\nA---"), type=DataType.CODON)


@pytest.mark.parametrize("title", ["Primates mtDNA, 2024\n", "# by hand\n\nPRIMATES\n========\n", "2024\n"])
@pytest.mark.parametrize("body", [fasta(ROWS), "4 8\n" + lines("{0} {1}{2}\n")], ids=["fasta", "phylip"])
def test_a_title_is_skipped_with_a_warning(title, body):
    loaded = read(title + body)
    assert rows_of(loaded) == ROWS
    assert ["skipped as a title" in warning for warning in loaded.warnings] == [True]


@pytest.mark.parametrize(
    ("text", "pieces"),
    [
        (fasta(ROWS)[1:], ["line 2", 'no ">" line names it']),
        ("Title\n" + fasta(ROWS).replace("-", "%"), ["line 5", '"b"', "site 7"]),
        ("# Notes\n\n> Read this first,\nand then the rest.\n", ["does not start an alignment"]),
        (MEGA_GENES.replace("#d ACGT", ""), ['"d" has 4 sites', "truncated"]),
        ("#mega\n!Format NSeqs=5;\n" + lines("#{0} {1}{2}\n"), ["NSEQS=5", "4 sequences"]),
        ("#mega\n!Format DataType=Distance;\n#a\n#b\n0.1\n", ["Distance", "no alignment"]),
        ("#mega\n" + lines("#{0} {1}{2}\n").replace("#d", "#b"), ["line 5", '"b" is repeated from line 3']),
        (FORMS["msf in blocks"][:-30], ["sequence", "truncated"]),
        (FORMS["msf in blocks"].split("//")[0], ['"//"', "truncated"]),
        (FORMS["msf in blocks"].replace("d  T", "e  T"), ['"e" has no "Name:"']),
        ("xread 8 4\n" + lines("{0} {1}{2}\n"), ['no closing ";"']),
        ("xread 8 5\n" + lines("{0} {1}{2}\n") + ";", ["5 taxa", "8 and 4"]),
        ("xread 8 4\n" + lines("{0} {1}{2}\n").replace("-", "") + ";", ["line 3", '"b" has 7 characters']),
        ("xread 8 4\n" + lines("{0} {1}{2}\n") + "; cc + 8;", ["line 6", "from 0 to 7"]),
        (XMFA[: XMFA.index("> 3:5")], ["line 12", "truncated"]),
        (XMFA.replace("TC-T", "TCT"), ["line 12", '"b" has 3 sites']),
    ],
    ids=lambda value: value[-1] if isinstance(value, list) else "",
)
def test_refusals(text, pieces):
    with refused(*pieces):
        read(text)


MATRIX = lines("{0} {1}{2}\n", BONES)
TAXA = "#NEXUS\nBEGIN TAXA; TITLE all; DIMENSIONS NTAX=4; TAXLABELS a b c d; END;\n"
STANDARD = f"BEGIN CHARACTERS; TITLE 'the bones'; DIMENSIONS NCHAR=6; FORMAT DATATYPE=STANDARD; MATRIX\n{MATRIX};END;\n"
CONTINUOUS = "BEGIN CHARACTERS; TITLE size; DIMENSIONS NCHAR=9; FORMAT DATATYPE=CONTINUOUS; MATRIX a 1.5 2;END;\n"


def assuming(commands):
    return f"{TAXA}{STANDARD}BEGIN ASSUMPTIONS; {commands} END;"


def site_weights(loaded):
    """Each site's weight, where all columns differ."""
    pairs = ((part.columns + 1, part.weights[part.site_patterns]) for part in loaded.dataset.partitions)
    return {site: weight for sites, weights in pairs for site, weight in zip(sites.tolist(), weights, strict=True)}


@pytest.mark.parametrize(
    "text",
    [
        assuming("TYPESET * UNTITLED = unord: 1-4, ord: 5-6; WTSET * w = 2: 1 - 2, 1: 3-6; EXSET * x = 3;"),
        assuming("OPTIONS DEFTYPE=ord; TYPESET *t = unord: 1-4; WTSET * w (VECTOR) = 2 2 0 1 1 1;"),
        assuming(
            "CHARSET s = 1 2; TYPESET * t = ord: 5 6, unord: remainder; WTSET *=2.00: s; EXSET * x (VECTOR)=001000;"
        ).replace("CHARSET s = 1 2;", "END; BEGIN PAUP; CHARSET s = 1 2;"),
        f"{TAXA}{STANDARD}{CONTINUOUS}BEGIN ASSUMPTIONS; TYPESET * U (CHARACTERS = the_bones) = ord: 5-6;"
        "TYPESET * U (CHARACTERS = size) = Squared: 1-9; WTSET * w (CHARACTERS = 'the bones') = 2: 1-2, 0: 3; END;",
        f"xread 6 4\n{MATRIX};\nccode - . + 4.5 * /2 0 1; cc ] 2;\nproc/;\ncc + .;",
        f"xread 8 4\n&[cont]\n{lines('{0} 1.5 2-3' + chr(10))}&[num]\n{MATRIX};\ncc + 0.1 6. *]4 */2 2.3;",
    ],
)
def test_ordered_weighted_and_excluded_characters(text):
    loaded = read(text, model="MK+G")
    assert layout_of(loaded) == {"unordered": [1, 2, 4], "ordered": [5, 6]}
    assert site_weights(loaded) == {1: 2, 2: 2, 4: 1, 5: 1, 6: 1}
    assert [model_name(model) for model in loaded.models] == ["MULTI3_MK+G4", "MULTI3_ORDERED+G4"]
    assert [part.ordered for part in read(text, mkv=False).dataset.partitions] == [False, True]


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        (TAXA + CONTINUOUS + STANDARD, '"size" is left out'),
        (assuming("WTSET * w = 0.5: 1-2;"), 'WTSET is not applied: the weight "0.5"'),
        (assuming("WTSET w = 2: 1-2;"), "has no star"),
        (assuming("EXSET * x = 7;"), "out of range"),
        (assuming("TYPESET * t = dollo: 1, irrev: 2-3;"), 'type of 3 characters is not applied ("dollo", "irrev")'),
        (assuming("END; BEGIN MRBAYES; ctype ordered: 1-3;"), "CTYPE is not applied"),
        (f"xread 6 4\n{MATRIX};\ncosts 0 = 0>1 2;", "COSTS is not applied"),
        (f"xread 6 4\n{MATRIX};\ntaxcode - 0;", "TAXCODE is not applied"),
    ],
)
def test_what_is_not_honoured_gets_a_warning(text, warning):
    loaded = read(text, mkv=False)
    assert (rows_of(loaded), loaded.dataset.sites) == (BONES, 6)
    assert [warning in said for said in loaded.warnings] == [True]


def test_a_model_that_cannot_be_ordered_gets_a_warning():
    loaded = read(assuming("TYPESET * t = ord: 5-6;"), model="MULTI3_GTR")
    assert list(layout_of(loaded)) == ["all"] and "marks 2 characters as ordered" in loaded.warnings[0]


def test_matrices_on_different_taxa():
    loaded = read(
        f"{TAXA}BEGIN TAXA; TITLE some; DIMENSIONS NTAX=2; TAXLABELS e A; END;\n"
        + STANDARD.replace("DIMENSIONS", "LINK TAXA = all; DIMENSIONS")
        + "BEGIN CHARACTERS; LINK TAXA = some; DIMENSIONS NCHAR=2; FORMAT DATATYPE=DNA; MATRIX e AC A A{CT}; END;",
        mkv=False,
    )
    assert rows_of(loaded) == {name: row + "--" for name, row in BONES.items()} | {"a": "012012AY", "e": "------AC"}
    assert list(layout_of(loaded)) == ["the bones", "matrix2"]


def test_tnt_with_polymorphisms_and_two_types():
    loaded = read("xread 4 3\n&[num]\na 0[01]\nb [1 2]?\nc 21\n&[dna]\na AC\nc G[AG]\n;", mkv=False)
    bones, genes = loaded.dataset.partitions
    assert (bones.masks.tolist(), genes.masks.tolist()) == ([[1, 3], [6, 7], [4, 2]], [[1, 2], [15, 15], [4, 5]])


SETS = "begin sets;\n\tcharset Subset1 = 1-4;\n\tcharset Subset2 = 5-8;\n\tcharpartition PartitionFinder = {};\nend;\n"
WITH_MODELS = "#nexus\n" + SETS.format("GTR+I+G:Subset1, TRN+G+X:Subset2")
BEST_SCHEME = (
    "Settings used\n\nalignment : ./x.phy\n\nBest partitioning scheme\n\nScheme lnL : -1.5\n\n"
    "Scheme_step_1 = (a) (b);\n\nNexus formatted character sets\n"
    + SETS.format("Group1:Subset1, Group2:Subset2")
    + f"\nNexus formatted character sets for IQtree\nWarning: it's close\n\n{WITH_MODELS}\n"
    "RaxML-style partition definitions\n\nDNA, Subset1 = 1-4\nDNA, Subset2 = 5-8\n"
)


@pytest.mark.parametrize("text", [WITH_MODELS, BEST_SCHEME])
def test_partitionfinder(text):
    loaded = read(fasta(ROWS), scheme=Source("best", text.encode()))
    assert layout_of(loaded) == {"Subset1": [1, 2, 3, 4], "Subset2": [5, 6, 7, 8]}
    assert [model_name(model) for model in loaded.models] == ["GTR+FO+I+G4", "TN93+FO+G4"]
