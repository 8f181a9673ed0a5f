"""Random files read back as they were written, and damaged ones give a result or an input error."""

import contextlib
import random

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rami_engine.alignment.summary import summarise
from rami_engine.errors import RamiError
from rami_engine.formats.alignments import read_alignment
from rami_engine.formats.matrices.fasta import write_fasta
from rami_engine.formats.matrices.phylip import write_phylip
from rami_engine.formats.newick import quote, write_newick
from rami_engine.formats.sites.partitions import write_models
from rami_engine.formats.sites.ranges import read_ranges, write_ranges
from rami_engine.formats.trees import read_tree, read_trees
from rami_engine.trees.convert import to_topology
from rami_engine.trees.names import tip_names
from rami_engine.trees.rooting import root_on_outgroup
from rami_engine.trees.tree import Tree
from tests.reading import fasta, read

LETTERS = st.characters(categories=["L", "N", "P", "S"])
WORDS = st.builds("{}{}".format, st.sampled_from("sZé7"), st.text(LETTERS, min_size=1, max_size=15))
NAMES = st.text(LETTERS | st.sampled_from(" '\"()[],:;_"), min_size=1).filter(str.strip)


@st.composite
def alignments(draw):
    alphabet = draw(st.sampled_from(["ACGT-", "ACGTRYN?", "ARNDCQEGHILKMFPSTWYV-", "01?", "01234-"]))
    sites = draw(st.integers(1, 70))
    return draw(st.dictionaries(WORDS, st.text(alphabet, min_size=sites, max_size=sites), min_size=2, max_size=8))


def cut(row, width):
    return [row[start : start + width] for start in range(0, len(row), width)]


def wrapped(rows, width, spell=str):
    return "".join(f"{spell(name)} " + "\n".join(cut(row, width)) + "\n" for name, row in rows.items())


def interleaved(rows, width, spell=str, named=True):
    blocks = enumerate(zip(*(cut(row, width) for row in rows.values()), strict=True))
    return "\n".join(
        "".join(f"{spell(name) * (named or not number)} {piece}\n" for name, piece in zip(rows, block, strict=True))
        for number, block in blocks
    )


def size(rows):
    return len(rows), len(next(iter(rows.values())))


def nexus(rows, format, matrix):
    taxa, sites = size(rows)
    return f"#NEXUS\nbegin data;\ndimensions ntax={taxa} nchar={sites};\nformat {format};\nmatrix\n{matrix};\nend;\n"


def characters(rows):
    return np.array([list(row.encode()) for row in rows.values()], np.uint8)


WRITERS = {
    "Rami's fasta": lambda rows, width: write_fasta(list(rows), characters(rows)),
    "Rami's phylip": lambda rows, width: write_phylip(list(rows), characters(rows)),
    "wrapped fasta": lambda rows, width: fasta({name: "\n".join(cut(row, width)) for name, row in rows.items()}),
    "wrapped phylip": lambda rows, width: "{} {} S\n".format(*size(rows)) + wrapped(rows, width),
    "interleaved phylip": lambda rows, width: "{} {} I\n".format(*size(rows)) + interleaved(rows, width, named=False),
    "wrapped nexus": lambda rows, width: nexus(rows, "gap=-", wrapped(rows, width, quote)),
    "interleaved nexus": lambda rows, width: nexus(rows, "interleave", interleaved(rows, width, quote)),
    "clustal": lambda rows, width: "CLUSTAL W\n\n" + interleaved(rows, width),
    "stockholm": lambda rows, width: "# STOCKHOLM 1.0\n" + interleaved(rows, width) + "//\n",
}


@pytest.mark.parametrize("writer", WRITERS)
@given(rows=alignments(), width=st.integers(5, 60))
def test_alignments_read_back(writer, rows, width):
    alignment = read_alignment(WRITERS[writer](rows, width).encode())
    assert alignment.names == tuple(rows)
    np.testing.assert_array_equal(alignment.characters, characters(rows))


@st.composite
def trees(draw):
    parents, path = [-1, 0], [0, 1]
    for node in range(2, draw(st.integers(2, 25))):
        path = path[: draw(st.integers(1, len(path)))]
        parents.append(path[-1])
        path.append(node)
    count = {"min_size": len(parents), "max_size": len(parents)}
    lengths = draw(st.lists(st.floats(allow_infinity=False), **count))
    return Tree(np.array(parents, np.int32), np.array(lengths), tuple(draw(st.lists(NAMES, unique=True, **count))))


@pytest.mark.parametrize("form", ["{}", "#NEXUS\nbegin trees;\ntree t = {}\nend;"])
@given(tree=trees())
def test_trees_read_back(form, tree):
    again = read_tree(form.format(write_newick(tree, digits=17)).encode())
    assert (again.parents.tolist(), again.labels) == (tree.parents.tolist(), tree.labels)
    np.testing.assert_array_equal(again.lengths, tree.lengths)


@given(st.sets(st.integers(0, 40), min_size=1))
def test_ranges_read_back(columns):
    assert read_ranges(write_ranges(np.array(sorted(columns))), 41, "here").tolist() == sorted(columns)


MUTANTS = 400
PIECES = [
    *(bytes([byte]) for byte in b"\n\r\t '\"()[]{},:;=-/\\.*#>+0129\0\xff"),
    *(b"99999999999999999999", b"1e999", b"nan", b"-1", b"end;", "²".encode(), "ß".encode(), "\u0663".encode()),
]


def mutants(text):
    """Copies with bytes changed, added, dropped and repeated, and with the end cut off."""
    generator = random.Random(text)
    for _ in range(MUTANTS):
        data = bytearray(text.encode())
        for _ in range(generator.randint(1, 3)):
            at, other = generator.randrange(len(data) + 1), generator.randrange(len(data) + 1)
            span = generator.choice([0, 0, 1, 1, 1, 2, 8, 30, len(data)])
            data[at : at + span] = generator.choice([b"", data[other : other + 12], *generator.sample(PIECES, 3)])
        yield bytes(data)


def survivors(text, use):
    """How many mutants give a result. Any exception but an error meant for the user fails the test."""
    use(text.encode())
    count = 0
    for data in mutants(text):
        with contextlib.suppress(RamiError):
            use(data)
            count += 1
    return count


def use_alignment(data, **options):
    loaded = read(data, **options)
    assert summarise(loaded.dataset)["sites"] <= loaded.columns
    read(data, partitions=write_models(loaded.dataset, loaded.models_or_default, loaded.columns).encode())


ROWS = {"one": "ACGTACGTAC-T", "two": "ACGTTCGTACGT", "three": "AGGTACRTACGA", "four": "TCGAACGTCCGT"}
RICH_NEXUS = """#NEXUS
begin taxa; dimensions ntax=3; taxlabels a 'b b' c; end;
begin characters; dimensions nchar=6;
format datatype=mixed(standard:1-2,dna:3-6) symbols="012" matchchar=. gap=- missing=? equate="Z={01}"; matrix
a 0{01}ACGT [note]
'b b' .(1,2)..-A
c Z2 ACCT
; end;
begin sets; charset x = 1-2; charset y = 3-.\\2 4 6; charpartition p = m: x, n: y; end;
"""
TWO_MATRICES = """#NEXUS
begin taxa; taxlabels a b c; end;
begin characters; title x; dimensions nchar=2; format transpose nolabels; matrix
ACG
AAT
; end;
begin characters; dimensions nchar=2; format datatype=standard symbols="pq"; matrix a p{pq} b qp c qq; end;
"""


@pytest.mark.parametrize("form", [*WRITERS, "rich nexus", "two matrices"])
def test_mutated_alignments(form):
    text = {"rich nexus": RICH_NEXUS, "two matrices": TWO_MATRICES}.get(form) or WRITERS[form](ROWS, 7)
    assert 0 < survivors(text, use_alignment) < MUTANTS


@pytest.mark.parametrize(
    "text",
    [
        "GTR{1/2/3/4/5/6}+FU{0.1/0.2/0.3/0.4}+IU{0.2}+R2{1/2}{0.5/0.5}+BU{2}",
        "HKY{2}+G4a{0.5}, a = 1-12/3, 2-.\\3\nDNA, b = 3-12/3\n",
        "#nexus\nbegin sets;\ncharset a = 1-6;\ncharset b = DNA, 7-12;\ncharpartition m = JC+I:a, 012012+R3:b{2};end;",
        "#nexus\nbegin mrbayes; charset a = 1-6; partition p = 2: a, 7-.; set partition=p; end;",
    ],
)
def test_mutated_models_and_partitions(text):
    assert 0 < survivors(text, lambda data: use_alignment(fasta(ROWS), partitions=data)) < MUTANTS


def use_trees(data):
    for tree in read_trees(data):
        names = tip_names(tree)
        back = to_topology(tree, names).back
        assert back[back].tolist() == list(range(4 * len(names) - 6))
        assert sorted(tip_names(root_on_outgroup(tree, names[-1:])[0])) == sorted(names)


@pytest.mark.parametrize(
    "text",
    [
        "[&R] ((a:1e-3,'b''s':2)90:0.1,((c,d,e):3[x]),f);\n(a,b,c);",
        "#NEXUS\nbegin trees;\ntranslate 1 a, 2 'b c', 3 d, 4 e;\ntree t = [&U] (1:1,2:2,(3:3,4:4):5);\nend;",
    ],
)
def test_mutated_trees(text):
    assert 0 < survivors(text, use_trees) < MUTANTS
