"""Each form of a file gives the same rows as the clean one, and each fault gives its place and cause."""

import bz2
import codecs
import gzip
import lzma
import tracemalloc

import pytest

from rami_engine import limits
from rami_engine.errors import InputError, LimitError
from rami_engine.formats import text as text_module
from tests.reading import fasta, read, refused, rows_of

ROWS = {"Zürich": "ACGTACGTACGT", "b": "ACGTTCGTAC-T", "c": "AGGTACRTACGA", "d": "TCGAACGTCCGT"}
FASTA = fasta(ROWS)
PHYLIP = "4 12\n" + "".join(f"{name} {sequence}\n" for name, sequence in ROWS.items())
BODY = PHYLIP.partition("\n")[2]
FILES = {
    "fasta": FASTA,
    "phylip": PHYLIP,
    "nexus": f"#NEXUS\nbegin data;\ndimensions ntax=4 nchar=12;\nformat datatype=dna;\nmatrix\n{BODY};\nend;\n",
    "clustal": f"CLUSTAL W (1.83) multiple sequence alignment\n{BODY}",
    "stockholm": f"# STOCKHOLM 1.0\n{BODY}//\n",
    "mega": "#MEGA\n!Title x;\n!Format DataType=DNA indel=-;\n" + FASTA.replace(">", "#"),
    "msf": "x.msf MSF: 12 Type: N Check: 0 ..\n"
    + "".join(f"Name: {name} Len: 12 Check: 0 Weight: 1.00\n" for name in ROWS)
    + f"//\n{BODY.replace('-', '.')}",
    "tnt": f"nstates dna;\nxread\n'title'\n12 4\n{BODY};\nproc/;\n",
    "xmfa": "".join(f"> {n}:1-12 + {name}\n{row}\n" for n, (name, row) in enumerate(ROWS.items(), 1)) + "=\n",
    "maple": ">ref\nACGTACGTACGT\n>Zürich\n>b\nt 5\n- 11 1\n>c\ng 2\nr 7\na 12\n>d\nt 1\na 4\nc 9\n",
}
SAVINGS = {
    "clean": str.encode,
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "utf-16 big-endian": lambda text: codecs.BOM_UTF16_BE + text.encode("utf-16-be"),
    "utf-16 with no mark": lambda text: text.encode("utf-16-le"),
    "utf-32": lambda text: text.encode("utf-32"),
    "latin-1": lambda text: text.encode("latin-1"),
    "no final newline": lambda text: text.rstrip().encode(),
    "blank lines": lambda text: ("\n \n" + text.replace("\n", "\n\n")).encode(),
    "trailing blanks": lambda text: text.replace("\n", " \t \n").encode(),
    "tabs": lambda text: text.replace(" ", "\t").encode(),
    "no-break spaces": lambda text: text.replace(" ", "\xa0").encode(),
    "end-of-file character": lambda text: (text + "\x1a").encode(),
    "gzip": lambda text: gzip.compress(text.encode()),
    "gzip in members": lambda text: gzip.compress(text[:20].encode()) + gzip.compress(text[20:].encode()),
    "bzip2": lambda text: bz2.compress(text.encode()),
    "xz": lambda text: lzma.compress(text.encode()),
    "gzip of utf-16": lambda text: gzip.compress(text.encode("utf-16")),
}


@pytest.mark.parametrize("saving", SAVINGS)
@pytest.mark.parametrize("format", FILES)
def test_any_way_of_saving_gives_the_same_rows(format, saving):
    loaded = read(SAVINGS[saving](FILES[format]))
    assert (loaded.format, rows_of(loaded), loaded.warnings) == (format, ROWS, ())


@pytest.mark.parametrize("saving", SAVINGS)
def test_text_in_small_blocks_is_the_whole_text(saving, monkeypatch):
    data = SAVINGS[saving](FASTA * 20)
    whole = text_module.decode_text(data, "x")
    monkeypatch.setattr(text_module, "_CHUNK", 17)
    blocks = list(text_module.text_blocks(data, "x"))
    assert "".join(blocks) == whole
    assert len(blocks) > 20 and all(block.endswith("\n") for block in blocks[:-1])


def test_windows_1252_has_its_own_letters():
    assert read(FASTA.replace("Zürich", "Škoda€").encode("cp1252")).dataset.names[0] == "Škoda€"


def test_files_joined_with_their_marks():
    assert rows_of(read(b"".join(fasta({name: row}).encode("utf-8-sig") for name, row in ROWS.items()))) == ROWS


def halves(form):
    """Each row as `form` lays out its name and its two halves."""
    return "".join(form.format(name, row[:6], row[6:]) for name, row in ROWS.items())


LAYOUTS = {
    "fasta wrapped": halves(">{}\n{}\n{}\n"),
    "fasta lower case": fasta({name: row.lower() for name, row in ROWS.items()}),
    "fasta blanks inside": halves(">{}\n {} \t{}\n"),
    "fasta comments": "; about the file\n" + halves(">{}\n; a note > this\n{}\n;another\n{}\n"),
    "fasta descriptions": halves("> {} cytochrome b; partial [>5 kb]\n{}{}\n"),
    "phylip wrapped": "4 12\n" + halves("{} {}\n{}\n"),
    "phylip name on its own line": "4 12\n" + halves("{}\n{}\n{}\n"),
    "phylip interleaved": " 4  12\n" + halves("{} {}\n") + "\n" + halves("     {2}\n"),
    "phylip interleaved with no blank line": "4 12\n" + halves("{} {}\n") + halves("{2}\n"),
    "phylip interleaved with names": "4 12 I\n" + halves("{} {}\n") + "\n" + halves("{0} {2}\n"),
    "phylip groups of ten": "4 12\n" + "".join(f"{name:10}{row[:10]} {row[10:]}\n" for name, row in ROWS.items()),
    "clustal blocks": "CLUSTAL O(1.2.4)\n\n" + halves("{} {} 6\n") + "  * *: .\n\n" + halves("{0} {2} 12\n") + " **\n",
    "muscle": "MUSCLE (3.8) multiple sequence alignment\n\n" + BODY,
    "stockholm blocks": "# STOCKHOLM 1.0\n#=GF ID x\n"
    + halves("{0} {1}\n#=GR {0} PP 999999\n")
    + "#=GC SS_cons <<..>>\n\n"
    + halves("{0} {2}\n").replace("-", ".")
    + "//\n",
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_layouts(layout):
    assert rows_of(read(LAYOUTS[layout])) == ROWS


@pytest.mark.parametrize(
    "names",
    [
        ["Sample_001", "Sample_002", "Sample_003", "Sample_004"],
        ["Sample_001", "Salmo gair", "H. sapiens", "Pan"],
        ["E coli", "B sub", "S aur", "M tb"],
    ],
)
@pytest.mark.parametrize("layout", ["sequential", "wrapped", "interleaved"])
def test_strict_phylip_names(names, layout):
    rows = dict(zip(names, ROWS.values(), strict=True))
    between = {"sequential": " ", "wrapped": "\n"}.get(layout)
    text = "".join(f"{name:10}{row[:8]}{between + row[8:] if between else ''}\n" for name, row in rows.items())
    text += "" if between else "".join(f"\n{row[8:]}" for row in rows.values())
    assert rows_of(read("4 12\n" + text)) == rows


def test_long_phylip_names_with_blanks_end_at_two_blanks():
    rows = {f"Homo sapiens {name}": row for name, row in ROWS.items()}
    assert rows_of(read("4 12\n" + "".join(f"{name}  {row}\n" for name, row in rows.items()))) == rows


NOTES = [
    "# Stacks v2; Phylip sequential",
    "Notes on the data follow the matrix.",
    "[\nFrom: a colleague\n]",
    "// end of file\n\nThe translation:\nb ACGTTCGTACGT",
    "1\n((Zürich,b),c,d);",
    "4 1\n((Zürich,b),c,d);",
    "----------\nData\nfrom\nGenBank\n(1999)\nand\nour\nown\nwork",
]
PHYLIPS = {"plain": PHYLIP} | {name: text for name, text in LAYOUTS.items() if "phylip" in name}


@pytest.mark.parametrize("layout", PHYLIPS)
@pytest.mark.parametrize("notes", NOTES)
def test_notes_after_a_phylip_matrix_are_skipped_with_a_warning(layout, notes):
    loaded = read(f"{PHYLIPS[layout]}\n{notes}\n")
    (warning,) = loaded.warnings
    assert rows_of(loaded) == ROWS
    assert f"line {PHYLIPS[layout].count(chr(10)) + 2}:" in warning and notes.split("\n")[0] in warning


@pytest.mark.parametrize("rows", ["a MKVLE\nb MKILE\n", "a 01012\nb 011?0\n"])
def test_notes_after_proteins_and_discrete_characters(rows):
    assert "line 4" in read(f"2 5\n{rows}Taken from table 2 of the paper.\n").warnings[0]
    with refused("header"):
        read(f"2 5\n{rows}c {rows[2:7]}\n")


@pytest.mark.parametrize("layout", PHYLIPS)
@pytest.mark.parametrize(
    "more", ["e ACGTACGTACGT", "e\nACGTACGTACGT", "# one more\ne acgtacgtacgt", "Sample_005ACGTACGTACGT", "A\nC\nA\nC"]
)
def test_data_after_a_phylip_matrix_are_no_notes(layout, more):
    with pytest.raises(InputError, match="Correct the header") as error:
        read(f"{PHYLIPS[layout]}\n{more}\n")
    assert "truncated" not in str(error.value)


@pytest.mark.parametrize("genes", ["G 2 3 2\n", "G 2\n112\n21\n"])
def test_the_genes_of_paml_are_skipped_with_a_warning(genes):
    loaded = read(f"2 5 G\n{genes}a  ACGTA\nG  ACGTT\n")
    assert rows_of(loaded) == {"a": "ACGTA", "G": "ACGTT"} and "line 2: PAML's genes" in loaded.warnings[0]


def test_notes_do_not_hide_a_fault_in_the_matrix():
    with refused("line 3", '"b" has 11 sites', "is it aligned?"):
        read(PHYLIP.replace("AC-T", "ACT") + NOTES[1])


@pytest.mark.parametrize(("name", "size"), [("hiv.txt", (13, 273)), ("lysin.nuc", (25, 405))])
def test_the_examples_of_paml(shared_data, name, size):
    loaded = read((shared_data / "paml" / name).read_bytes())
    assert (loaded.dataset.taxa, loaded.columns) == size and "skipped as notes" in loaded.warnings[0]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (FASTA + "Thanks\n", "Other text may follow"),
        (PHYLIP.replace("AC-T", "AC-TT"), '"b" has 13 sites'),
        (PHYLIP.replace("AC-T", "ACT"), '"b" has 11 sites'),
        (PHYLIP.replace("4 12", "0 12"), "Correct the header"),
        (PHYLIP + PHYLIP.replace("4 12", "3 12"), "line 6: a second alignment"),
        (FILES["nexus"] + "Thanks\n", 'text follows the last "END;"'),
        (FILES["stockholm"] + "Thanks\n", "text follows the closing //"),
        (FILES["mega"].replace("indel", "NSeqs=3 indel"), "Correct the format line"),
        (FILES["mega"].replace("-;", "-"), "Add one"),
        (FILES["msf"].replace("12", "9"), "Correct that line"),
        (FILES["tnt"].replace("12 4", "12 3"), "Correct that line"),
    ],
    ids=lambda value: value[:12],
)
def test_a_file_that_is_not_cut_short_is_not_called_truncated(text, cause):
    with refused(cause) as error:
        read(text)
    assert "truncated" not in str(error.value)


def test_ranges_of_unassigned_sites_are_whole():
    data = fasta({name: row * 500 for name, row in ROWS.items()})
    assert read(data, partitions=b"DNA, a = 1-100").warnings[0].endswith('"101-6000".')
    assert read(data, partitions=b"DNA, a = 1-./3").warnings[0].endswith('"2-5999/3, 3-6000/3".')
    islands = ", ".join(f"{start}-{start + 9}" for start in range(1, 6000, 200))
    warning = read(data, partitions=f"DNA, a = {islands}".encode()).warnings[0]
    assert warning.endswith('1611-1800, 1811-2000" and more, up to site 6000.')


def test_phylip_that_fits_two_layouts_needs_to_be_told():
    body = "\nA AC\nC GT\nG CA\nT GG\n"
    with refused("both the interleaved and the sequential"):
        read("2 5" + body)
    assert rows_of(read("2 5 S" + body)) == {"A": "ACCGT", "G": "CATGG"}
    assert rows_of(read("2 5 I" + body)) == {"A": "ACGCA", "C": "GTTGG"}


@pytest.mark.parametrize("format", ["fasta", "phylip", "clustal", "stockholm"])
@pytest.mark.parametrize("name", ["d'Or/1/2022", "A#1", "B(2)", "a:b", "x;y,z", "北京", "12", "n" * 5000])
def test_names_stay_as_they_are(format, name):
    assert read(FILES[format].replace("Zürich", name)).dataset.names == (name, "b", "c", "d")


def test_whole_headers_are_the_names_when_first_words_collide():
    assert read(">Homo sapiens\nAC\n>Homo erectus \nAG\n>Pan x\nAT\n").dataset.names == (
        "Homo sapiens",
        "Homo erectus",
        "Pan x",
    )


@pytest.mark.parametrize(
    ("data", "pieces"),
    [
        (FASTA.replace("AC-T", "ACT"), ["genes.txt, line 3", '"b" has 11 sites', "has 12", "is it aligned?"]),
        (FASTA[:-4], ["line 7", '"d" has 9 sites', "truncated"]),
        (FASTA + ">e\n", ["line 9", '"e" has 0 sites']),
        (FASTA.replace(">d", ">b"), ["line 7", '"b" is repeated from line 3']),
        (FASTA.replace(">c", ">"), ["line 5", "no name"]),
        (LAYOUTS["fasta wrapped"].replace("-", "%"), ["line 6", '"b" has "%" at site 11', "unknown character"]),
        (LAYOUTS["fasta comments"].replace("-", "%"), ["line 11", "site 11"]),
        (FASTA.replace("-", "\u2013"), ["line 4", '"b"', "U+2013", "site 11"]),
        (">a\nACGT\n", ["one sequence"]),
        (">a\n>b\n", ["no characters"]),
        (PHYLIP.replace("4 12", "5 12"), ["says 5 sequences", "has 4", "truncated"]),
        (PHYLIP.replace("4 12", "3 12"), ["line 5", "says 3 sequences", "has 4"]),
        (PHYLIP.replace("4 12", "4 13"), ["line 2", "has 12 sites", "of 13"]),
        (PHYLIP.replace("4 12", "4 11"), ["line 2", "has 12 sites", "of 11", "Correct the header"]),
        (PHYLIP.replace("4 12", "4 4"), ["has 12 sites", "of 4"]),
        (PHYLIP[:-4], ["line 5", '"d" has 9 sites', "truncated"]),
        (PHYLIP.replace("\nd ", "\nb "), ["line 5", '"b" is repeated from line 3']),
        (PHYLIP + PHYLIP, ["line 6", "second alignment"]),
        (LAYOUTS["phylip interleaved"].replace("-", "%"), ["line 8", '"b"', "site 11"]),
        (LAYOUTS["phylip interleaved"][:-12], ['"d" has 6 sites', "truncated"]),
        ("4 12\n", ["truncated"]),
        (FILES["clustal"].replace("\nc ", "\nb "), ["line 5", "repeated"]),
        (FILES["stockholm"][:-3], ["//", "truncated"]),
        (FILES["stockholm"] * 2, ["line 7", "second alignment"]),
        (gzip.compress(FASTA.encode())[:-5], ["gzip", "truncated"]),
        (bz2.compress(FASTA.encode())[:-5], ["bzip2", "truncated"]),
        (lzma.compress(FASTA.encode())[:-5], ["xz", "truncated"]),
        (FASTA.encode("utf-16")[:-1], ["UTF-16", "truncated"]),
        (FASTA + "\0" * 9, ["line 9", "zero byte"]),
        (b"", ["genes.txt is empty"]),
        (" \r\n", ["genes.txt is empty"]),
        (b"PK\x03\x04....", ["zip"]),
        ("{\\rtf1\\ansi >a", ["RTF"]),
        ("\n(a,b,c);", ["line 2", "looks like a tree"]),
        ("<!DOCTYPE html>", ["line 1", "does not start an alignment"]),
    ],
    ids=lambda value: value[-1] if isinstance(value, list) else "",
)
def test_refusals(data, pieces):
    with refused(*pieces):
        read(data)


@pytest.mark.parametrize(
    "text",
    [
        "2000000 10\na ACGT\n",
        "4 2000000000\na ACGT\n",
        "#NEXUS begin data; dimensions ntax=4 nchar=2000000000; matrix a ACGT; end;",
    ],
)
def test_a_header_past_a_limit(text):
    with pytest.raises(LimitError, match="limit"):
        read(text)


def test_more_sequences_than_the_limit(monkeypatch):
    monkeypatch.setattr(limits, "TAXA", 3)
    with pytest.raises(LimitError, match="limit of 3"):
        read(FASTA)


def test_a_file_that_unpacks_past_the_limit_is_never_held(monkeypatch):
    monkeypatch.setattr(limits, "DECOMPRESSED_BYTES", 64 << 20)
    monkeypatch.setattr(text_module, "_TRUSTED_BYTES", 1 << 20)
    packed = gzip.compress(b"A" * (1 << 20)) * 100
    tracemalloc.start()
    try:
        with pytest.raises(LimitError, match="67,108,864 bytes"):
            read(packed)
        assert tracemalloc.get_traced_memory()[1] < 32 << 20
    finally:
        tracemalloc.stop()


def test_a_file_that_is_counted_first_is_still_read(monkeypatch):
    monkeypatch.setattr(text_module, "_TRUSTED_BYTES", 10)
    assert rows_of(read(gzip.compress(FASTA.encode()))) == ROWS


def test_a_file_too_large_for_the_memory(monkeypatch):
    monkeypatch.setattr("rami_engine.memory_limit._MACHINE_BYTES", 256)
    monkeypatch.setattr("rami_engine.memory_limit._ALWAYS_ALLOWED", 0)
    with pytest.raises(LimitError, match=r"memory.*this machine's"):
        read(FASTA)
