"""VCF, MAPLE and streamed FASTA give what the whole FASTA gives, and are never expanded."""

import gzip

import numpy as np
import pytest

from rami_engine.alignment.frequencies import counted_frequencies
from rami_engine.alignment.subset import with_taxa
from rami_engine.alignment.summary import summarise
from rami_engine.formats import alignments
from rami_engine.formats.genomes import large_fasta
from rami_engine.formats.text import Source
from tests.reading import fasta, read, refused, rows_of, weighted_columns

REFERENCE = Source("ref.fa", b">one first\nACGTAC\nGT\n>two\nttgca\n")
HEADER = "##fileformat=VCFv4.2\n##contig=<ID=one,length=8>\n#CHROM POS ID REF ALT QUAL FILTER INFO FORMAT a b c d\n"


def vcf(*records):
    """A record is CHROM, POS, REF, ALT and the calls, and may start with FILTER:FORMAT."""
    lines = []
    for record in records:
        words = record.split()
        filter, _, format = (words.pop(0) if ":" in words[0] else "PASS:GT").partition(":")
        lines.append(" ".join([*words[:2], ".", *words[2:4], ".", filter, ".", format, *words[4:]]) + "\n")
    return (HEADER + "".join(lines)).replace(" ", "\t")


def outbreak(seed, taxa=40, sites=300):
    random = np.random.default_rng(seed)
    reference = random.choice(list("ACGT"), sites)
    rows = {}
    for taxon in range(taxa):
        row = reference.copy()
        row[random.integers(sites, size=3)] = random.choice(list("ACGTRY"), 3)
        start = random.integers(sites)
        row[start : start + random.integers(20)] = "N"
        rows[f"s{taxon}"] = "".join(row)
    return "".join(reference), rows | {"copy": rows["s0"], "blank": "N" * sites}


def as_maple(reference, rows):
    return f">REF\n{reference.lower()}\n" + "".join(
        f">{name}\n" + "".join(f"{b.lower()}\t{at + 1}\n" for at, b in enumerate(row) if b != reference[at])
        for name, row in rows.items()
    )


def as_vcf(reference, rows):
    calls = {"A": "1", "C": "2/2", "G": "3|3", "T": "4", "R": "1/3", "Y": "4|2", "N": "./."}
    text = "##fileformat=VCFv4.3\n#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT\t" + "\t".join(rows) + "\n"
    for at, base in enumerate(reference):
        own = ["0:9" if row[at] == base else calls[row[at]] + ":9" for row in rows.values()]
        text += "\t".join(["REF", str(at + 1), ".", base, "A,C,G,T", ".", ".", ".", "GT:DP", *own]) + "\n"
    return text


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("format", ["maple", "vcf", "fasta"])
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"masks": [Source("m", b"10-40\n299")]},
        {"site_weights": Source("w", b"0 1 3 " * 100)},
        {"constant_sites": (5, 0, 7, 1)},
        {"model": "DNA, x = 1-300/3\nDNA, y = 2-300/3"},
        {"model": "GTR+F+ASC_STAM{1/2/3/4}", "drop_constant": True},
    ],
    ids=lambda options: next(iter(options), "plain"),
)
def test_differences_hold_what_the_matrix_holds(seed, format, options, monkeypatch):
    reference, rows = outbreak(seed)
    dense = read(fasta(rows), **options)
    monkeypatch.setattr(alignments, "LARGE_TEXT", 1000)
    monkeypatch.setattr(large_fasta, "_BLOCK_CELLS", 3000)
    text = {"maple": as_maple, "vcf": as_vcf, "fasta": lambda _, rows: fasta(rows)}[format](reference, rows)
    given = {"reference": Source("ref", fasta({"REF": reference}).encode())} if format == "vcf" else {}
    loaded = read(gzip.compress(text.encode()), **options, **given)
    summary, expected = summarise(loaded.dataset), summarise(dense.dataset)
    for described in (*summary["partitions"], *expected["partitions"]):
        del described["frequencies"]
    assert (loaded.format, summary, loaded.warnings) == (format, expected, dense.warnings)
    for part, twin in zip(loaded.dataset.partitions, dense.dataset.partitions, strict=True):
        np.testing.assert_allclose(counted_frequencies(part), counted_frequencies(twin), rtol=1e-12)
    subset = with_taxa(loaded.dataset, [3, 1])
    assert not any("masks" in vars(part) for part in loaded.dataset.partitions + subset.partitions)
    assert weighted_columns(loaded.dataset) == weighted_columns(dense.dataset)
    assert weighted_columns(subset) == weighted_columns(with_taxa(dense.dataset, [3, 1]))


def test_a_large_file_that_is_diverse_or_no_dna_is_a_matrix(monkeypatch):
    monkeypatch.setattr(alignments, "LARGE_TEXT", 10)
    for rows in ({"a": "ACGT", "b": "CATG", "c": "GTAC"}, {"a": "MKVL", "b": "MKVL", "c": "MKVL"}):
        loaded = read(fasta(rows))
        assert rows_of(loaded) == rows and loaded.dataset.partitions[0].differences is None


@pytest.mark.parametrize(
    ("change", "pieces"),
    [
        (lambda text: text[:-5], ["line 83", '"blank" has 296 sites', "truncated"]),
        (lambda text: text[:-5] + "\n%NNN", ["line 85", '"blank" has "%" at site 297']),
        (lambda text: text.replace(">blank", ">s7"), ["line 83", '"s7" is repeated from line 15']),
    ],
)
def test_faults_in_a_streamed_file(change, pieces, monkeypatch):
    monkeypatch.setattr(alignments, "LARGE_TEXT", 10)
    monkeypatch.setattr(large_fasta, "_SAMPLE_TAXA", (3, 3))
    monkeypatch.setattr("rami_engine.formats.text._CHUNK", 700)
    with refused(*pieces):
        read(change(fasta(outbreak(0)[1])))


RECORDS = (
    "two 2 T C 1 0 . 1",
    "one 1 A G,T 0/0 1/1 0|1 1/2",
    "one 3 GT AT,G 1 2 0 0",
    "one 5 A AT 1 1 0 0",
    "q10:GT one 6 C T 1 1 1 1",
    "PASS:GT:FT one 7 GT CA,* 1:PASS 1:low 2 0:.",
    "two 4 C A 1/0 0 . 0",
    "two 4 C G 0/1 1 1 .",
)


def test_calls_on_a_reference():
    loaded = read(vcf(*RECORDS), reference=REFERENCE)
    assert rows_of(loaded) == {"a": "ACATACCATCGRA", "b": "GCG-AC--TTGGA", "c": "RCGTAC--T-GGA", "d": "KCGTACGTTCGCA"}
    assert loaded.warnings == (
        "genes.txt: 1 filtered record and 2 indels left out. Only substitutions that passed their filters are read.",
    )


def test_with_no_reference_the_records_are_the_sites():
    loaded = read(
        vcf("one 7 G A 1 0 0 1", "two 900 T C 1 1 0 0", "one 2 C T 0 1 0 0"), masks=[Source("m", b"one\t0\t2")]
    )
    assert rows_of(loaded) == {"a": "AC", "b": "GC", "c": "GT", "d": "AT"}
    assert loaded.site_labels(loaded.dataset.partitions[0].columns) == ["one:7", "two:900"]
    assert all(remedy in loaded.warnings[-1] for remedy in ("--reference", "--constant-sites", "+ASC_STAM"))


def test_samples_share_the_ambiguities_of_the_reference():
    loaded = read(vcf("chr 3 G A 1 0 . 0"), reference=Source("r", b">genome\nNRNT"))
    assert rows_of(loaded) == {"a": "-RAT", "b": "-RGT", "c": "-R-T", "d": "-RGT"}
    assert '"chr" is taken to be "genome"' in loaded.warnings[0]
    assert rows_of(read(">r\nANNT\n>a\nc 2\n>b\nn 1 2\n")) == {"a": "AC-T", "b": "---T"}


def test_maple_with_its_reference_apart():
    assert rows_of(read(">a\n>b\n- 1 2\nt 3\n", reference=Source("r", b">r\nACGT"))) == {"a": "ACGT", "b": "--TT"}


BGZF = bytes.fromhex("1f8b08040000000000ff0600424302000000") + gzip.compress(vcf(*RECORDS).encode())[10:]


@pytest.mark.parametrize(
    ("text", "pieces"),
    [
        (vcf("one 2 G A 0 0 0 1"), ["line 4", 'REF is "G" at position 2 of "one"', 'ref.fa has "C"']),
        (vcf("one 2 CT C 0 0 0 1"), ["line 4", 'REF is "CT"', '"CG"']),
        (vcf("one 9 T A 0 0 0 1"), ["line 4", "past the end", "8 sites"]),
        (vcf("three 1 T A 0 0 0 1"), ["line 4", '"three" is not in ref.fa']),
        (vcf(*RECORDS).replace("=8", "=9"), ["line 2", "9 sites, but 8"]),
        (vcf(*RECORDS)[:-5], ["line 11", "11 columns", "13", "truncated"]),
        (vcf("one 1 A G 0 0 0 2"), ["line 4", '"d" has the genotype "2"', "0 to 1"]),
        (vcf("one 1 A G 0/0 0/0 0/0 0/"), ['"0/"', "truncated"]),
        (vcf("one x A G 0 0 0 1"), ["line 4", "POS"]),
        (vcf("PASS:DP one 1 A G 0 0 0 1"), ["1 record with no GT", "Call the genotypes"]),
        (vcf("one 5 A AT 1 1 0 0"), ["1 indel left out", "None remains"]),
        (vcf(), ["no records"]),
        (HEADER.replace(" d\n", " a\n"), ["line 3", '"a" is repeated']),
        (HEADER.split(" FORMAT")[0], ["line 3", "no samples"]),
        (HEADER[:40], ["#CHROM", "truncated"]),
        (BGZF, ["truncated"]),
        (">r\nACGT\n>a\nt 1\n>b\nt 2\n", ["reference differs from ref.fa"]),
        (">a\nt 1\n>b\nn 12 3\n", ["line 4", '"b" is out of range', "1 to 13"]),
        (">a\nn 1 5\nt 3\n>b\n", ["line 3", '"a" has site 3 on line 2']),
        (">a\nt 1\n>b\nt", ["line 4", '"b"', "truncated"]),
        (">a\nt 1\n>a\nt 2", ["line 3", "repeated"]),
    ],
    ids=lambda value: value[-1] if isinstance(value, list) else "",
)
def test_refusals(text, pieces):
    with refused(*pieces):
        read(text, reference=REFERENCE)


def test_refusals_with_no_reference():
    with refused("line 1", "--reference"):
        read(">a\nt 1\n>b\nt 2\n")
    with refused("line 5", "REF disagrees with that of line 4"):
        read(vcf("one 1 A G 0 0 0 1", "one 1 C G 0 0 1 0"))
