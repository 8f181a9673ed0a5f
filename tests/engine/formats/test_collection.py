"""One alignment from several files."""

import random

import pytest

from rami_engine.formats.folders.collection import Part
from rami_engine.formats.load import load
from rami_engine.formats.text import Source
from rami_options.keywords.folders import part_names
from tests.reading import fasta, layout_of, read, refused, rows_of

FILES = {
    "g1.fasta": fasta({"a": "ACGT", "b": "ACGA", "c": "TCGA", "d": "AGGT"}),
    "g2.phy": "3 3\nd MKL\ne MRL\nb FKV\n",
}
ROWS = {"a": "ACGT---", "b": "ACGAFKV", "c": "TCGA---", "d": "AGGTMKL", "e": "----MRL"}
SETS = "#nexus\nbegin sets;\ncharset g1 = g1.fasta: *;\ncharset g2 = 'g2.phy':AA, 1-3;\nend;\n"
NAMED = {name: text.encode() for name, text in FILES.items()}


def folder(files, **options):
    parts = [Part(name.partition(".")[0], name, text.encode) for name, text in files.items()]
    return load(None, source="loci", parts=parts, **{"is_folder": True} | options)


def test_a_folder_and_sets_that_name_files_give_one_matrix():
    sets = Source("sets.nex", SETS.encode())
    for loaded in folder(FILES), read(SETS, named=NAMED), load(None, scheme=sets, named=NAMED):
        assert (rows_of(loaded), layout_of(loaded)) == (ROWS, {"g1": [1, 2, 3, 4], "g2": [5, 6, 7]})
        assert ([part.type for part in loaded.dataset.partitions], loaded.warnings) == (["dna", "protein"], ())


def test_sets_may_take_parts_of_files_and_of_the_alignment():
    sets = "#nexus\nbegin sets; charset x = g2.phy: 2-3; charset y = 1-.\\2; charpartition p = LG: x, JC: y; end;"
    loaded = read(FILES["g1.fasta"], scheme=Source("s", sets.encode()), named=NAMED)
    assert rows_of(loaded)["b"] == "KVAG"
    assert [model.matrix.name for model in loaded.models] == ["LG", "JC"]
    assert "no partition has 3 sites" in loaded.warnings[0]


@pytest.mark.parametrize(("model", "matrices"), [(None, ["JC", "K80"]), ("HKY", ["HKY"] * 2), ("auto", [None] * 2)])
def test_with_partitions_the_model_holds_for_all(model, matrices):
    loaded = read(FILES["g1.fasta"], scheme=Source("s", b"JC, x = 1-2\nK80, y = 3-4"), model=model)
    assert [own and own.matrix.name for own in loaded.models] == matrices
    assert len(loaded.warnings) == (model is not None)


def test_files_that_are_no_alignments_are_listed():
    others = {"README.md": "# Genes\n\n> From the paper\n", "t.nwk": "(a,b);", "sets.nex": SETS, "x.zip": "PK\x03\x04"}
    loaded = folder(FILES | others | {"empty": "", "x.bin": "\x01\x02abcdefgh\0"})
    assert rows_of(loaded) == ROWS
    (warning,) = loaded.warnings
    assert warning.startswith("6 files passed over") and all(name in warning for name in others)
    with refused("t.nwk, line 1", "looks like a tree"):
        folder(FILES | {"t.nwk": "(a,b);"}, is_folder=False)
    with refused("loci holds no alignment", "README.md"):
        folder(others)


def test_a_fault_names_its_own_file_line_and_site():
    with refused("g2.phy, line 3", '"e" has "%" at site 2'):
        folder(FILES | {"g2.phy": FILES["g2.phy"].replace("R", "%")})
    with refused("g2.phy, line", "truncated"):
        folder(FILES | {"g2.phy": FILES["g2.phy"][:-2]})
    with refused("line 4", '"g2.phy" was not found'):
        read(SETS, named={"g1.fasta": NAMED["g1.fasta"]})
    with refused("line 4", "out of range", "1 to 3"):
        read(SETS.replace("1-3", "1-4"), named=NAMED)


def test_names_that_differ_by_case_or_punctuation():
    one, two = {"Homo_sapiens": "AC", "t1.1": "AG", "t11": "CC"}, {"homo-sapiens": "AC", "t11": "TT"}
    (warning,) = folder({"x": fasta(one), "y": fasta(two)}).warnings
    assert '"Homo_sapiens" and "homo-sapiens".' in warning and "t11" not in warning


def test_the_same_oddity_in_many_files_is_one_warning():
    (warning,) = folder({f"g{number}": "Title\n" + FILES["g1.fasta"] for number in range(30)}).warnings
    assert "29 more" in warning


def gene(*headers, seed=0, sites=30):
    generator = random.Random(seed)
    return fasta({header: "".join(generator.choices("ACGT", k=sites)) for header in headers})


def as_sets(files):
    sets = "".join(f"charset set{number} = {name}: *;" for number, name in enumerate(files))
    return read(f"#nexus\nbegin sets; {sets} end;", named={name: text.encode() for name, text in files.items()})


@pytest.mark.parametrize("join", [folder, as_sets])
@pytest.mark.parametrize(
    ("one", "two"),
    [
        (["oak", "ash", "elm"], ["oak", "ash", "elm", "oak paralog"]),
        (["oak single_hit", "ash multi_hit"], ["oak single_hit", "ash single_hit", "oak multi_hit"]),
        (["oak len=1", "ash len=2"], ["oak len=3", "oak len=4", "ash len=5"]),
        (["oak", "ash"], ["oak", "_R_oak", "ash"]),
    ],
)
def test_a_repeated_sample_is_refused(join, one, two):
    with refused('y.fa has the sample "oak" 2 times'):
        join({"x.fa": gene(*one), "y.fa": gene(*two, seed=1)})


@pytest.mark.parametrize("join", [folder, as_sets])
@pytest.mark.parametrize(
    ("one", "two", "taxa", "said"),
    [
        (["oak", "_R_ash", "_R_elm"], ["_R_oak x", "ash", "_R_elm"], ["oak", "ash", "elm"], '"_R_"'),
        (["Acer rubrum", "Acer negundo"], ["Acer rubrum", "Ilex opaca"], [..., "Ilex opaca"], "whole header"),
        (["Acer rubrum", "Acer negundo"], ["Acer nigrum", "_R_Acer rubrum"], [..., "Acer nigrum"], "whole header"),
        (["plot 1", "plot 2", "out"], ["plot 2", "out"], [...], "whole header"),
    ],
)
def test_a_taxon_has_one_name_in_all_files(join, one, two, taxa, said):
    loaded = join({"x.fa": gene(*one), "y.fa": gene(*two, seed=1)})
    assert list(loaded.dataset.names) == (one + taxa[1:] if ... in taxa else taxa)
    assert any(said in warning for warning in loaded.warnings)


def test_a_blank_in_one_file_matches_an_underscore_in_another():
    loaded = folder({"x": "2 2\nAcer rubrum  AC\nb  AG\n", "y": ">b\nT\n>Acer_rubrum\nC\n"})
    assert rows_of(loaded) == {"Acer rubrum": "ACC", "b": "AGT"}


@pytest.mark.parametrize("join", [folder, as_sets])
def test_files_that_share_no_taxon(join):
    files = {"x.fa": gene("a1", "b1"), "y.fa": gene("a2", "b2", seed=1)}
    with refused("No name is in two", 'x.fa has "a1", y.fa has "a2"', "rami loci"):
        join(files)
    with refused("No name is in two", "put them in one file"):
        join({"x.fa": gene("a"), "y.fa": gene("b")})
    assert 'No taxon of "y.fa" is in the other' in join(files | {"z.fa": gene("a1", "c1", seed=2)}).warnings[0]
    assert not join(files | {"z.fa": gene("a1", "b2", seed=2)}).warnings


WHOLE = {"a": "ACGT-TTGCA" * 3, "b": "ACGANTTGCC" * 3, "twin": "ACGT-TTGCA" * 3, "c": "TCGA?TAGCN" * 3}
REDUCED = "3 27\n" + "".join(f"{name} {(row[:4] + row[5:10]) * 3}\n" for name, row in WHOLE.items() if name != "twin")


def beside(name, text, **options):
    files = {"g1.fasta": fasta(WHOLE), name: text, "g2.fasta": gene(*WHOLE)}
    names = part_names(list(files))
    parts = [Part(own, file, text.encode) for own, (file, text) in zip(names, files.items(), strict=True)]
    return load(None, parts=parts, **options)


@pytest.mark.parametrize("is_folder", [True, False])
@pytest.mark.parametrize(
    ("name", "text"),
    [("g1.fasta.reduced", REDUCED), ("g1.phy", REDUCED.replace("N", "-")), ("g1_again.fa", fasta(WHOLE).lower())],
)
def test_a_copy_is_passed_over(name, text, is_folder):
    loaded = beside(name, text, is_folder=is_folder)
    assert (len(loaded.dataset.partitions), loaded.columns) == (2, 60)
    assert f'(a copy of another): "{name}"' in loaded.warnings[0]


def test_a_trimmed_copy_is_refused_and_a_namesake_is_a_locus():
    with refused("g1.fasta-gb is a trimmed copy of g1.fasta"):
        beside("g1.fasta-gb", fasta({name: row[2:12] + row[14:] for name, row in WHOLE.items()}))
    assert beside("g1_intron.fasta", gene(*WHOLE, seed=1)).columns == 90


def genes(start, stop, names="abcd"):
    return fasta({name: "".join(random.Random(name).choices("ACGT", k=90)[start:stop]) for name in names})


@pytest.mark.parametrize(
    ("name", "text", "sites", "warning"),
    [
        ("g1 copy.fa", genes(0, 30), 60, "a copy of another"),
        ("g2 (1).fa", genes(30, 60, "abc"), 60, "a copy of another"),
        ("cox1.fa", genes(0, 30), 90, '"cox1.fa" are also in another file, the first in g1.fa'),
        ("all.fa", genes(0, 60), 120, '"g1.fa", "g2.fa" are also in another file, the first in all.fa'),
        ("g3.fa", genes(60, 90, ["a.main", "a.0", "b", "c"]), 90, '"a.main", "a.0": in one file only'),
        ("g3.fa", genes(60, 90, ["a", "b", "c", "e_2"]), 90, None),
    ],
    ids=lambda value: str(value)[:12],
)
def test_a_file_or_a_sample_under_a_second_name_is_noticed(name, text, sites, warning):
    loaded = folder({"g1.fa": genes(0, 30), "g2.fa": genes(30, 60, "abc"), name: text})
    assert loaded.dataset.sites == sites
    assert warning in loaded.warnings[0] if warning else not loaded.warnings
