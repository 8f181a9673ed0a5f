"""Reading stays within its budget: a file that swells is refused before the memory is taken."""

import gzip
import tracemalloc

import pytest

from rami_engine import memory_limit
from rami_engine.errors import InputError, LimitError
from rami_engine.formats.folders.collection import Part, as_loci
from rami_engine.formats.load import load
from rami_engine.formats.text import Source
from tests.reading import read

BUDGET = 40 << 20
SMALL = ">a\nACGT\n>b\nACGA\n"
VCF = "##fileformat=VCFv4.2\n#CHROM POS ID REF ALT QUAL FILTER INFO FORMAT "
LONG = ">a\n" + "A" * 100_000 + "\n>b\n" + "C" * 100_000


def packed(text):
    return gzip.compress(text.encode(), 1)


def folder(count, text):
    return [Part(f"p{number}", f"p{number}", lambda content=packed(text): content) for number in range(count)]


SWELLING = {
    "runs in MAPLE": lambda: (">r\n" + "ACGT" * 25_000 + "".join(f"\n>s{n}\na 1 100000" for n in range(100)), {}),
    "a reference with many Ns": lambda: (">r\n" + "AN" * 9000 + "".join(f"\n>s{n}\nt 1" for n in range(900)), {}),
    "a long reference": lambda: (">a\nt 1\n>b\nt 2\n", {"reference": Source("r", packed(">r\n" + "ACGT" * 500_000))}),
    "long substitutions": lambda: (
        VCF + " ".join(f"s{n}" for n in range(2000)) + f"\nc 1 . {'A' * 5000} {'C' * 5000} . . . GT" + " 1" * 2000,
        {},
    ),
    "blocks that share no taxon": lambda: (
        "".join(f">t{n}\n{'A' * 99}\n>u{n}\n{'C' * 99}\n=\n" for n in range(600)),
        {},
    ),
    "one line": lambda: (">a\n" + "A" * 60_000_000, {}),
    "many lines": lambda: ("2 800000\n" + "a AC\nb AC\n" + "AC\nAC\n" * 399_999, {}),
    "a mask": lambda: (SMALL, {"masks": [Source("m", packed("1\n" * 1_000_000))]}),
    "ranges": lambda: (LONG, {"model": "DNA, x = " + "1-. " * 200}),
    "sets": lambda: (
        LONG,
        {"model": "#NEXUS\nbegin sets;" + "".join(f"charset s{n} = 1-.;" for n in range(200)) + "end;"},
    ),
    "constant sites": lambda: (">r\nACGT\n>a\nt 1\n>b\nt 2\n", {"constant_sites": (1_000_000, 0, 0, 0)}),
    "a folder": lambda: ("", {"parts": folder(60, SMALL + ";" + "x" * 1_000_000)}),
}


@pytest.mark.parametrize("kind", SWELLING)
def test_a_file_that_swells_is_refused_within_the_budget(kind):
    text, options = SWELLING[kind]()
    data = packed(text)
    tracemalloc.start()
    try:
        with (
            memory_limit.within(BUDGET),
            pytest.raises(LimitError, match=r"needs at least .* limit is 40 MiB.*--memory"),
        ):
            load(data, **options)
        assert tracemalloc.get_traced_memory()[1] < BUDGET
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    "text",
    [
        "900000 900000000\na ACGT\nb ACGT\n",
        "#NEXUS\nbegin data; dimensions ntax=900000 nchar=900000000; format datatype=dna; matrix\na AC\nb AC\n;end;",
    ],
)
def test_a_header_that_lies_is_bad_input(text):
    with memory_limit.within(BUDGET), pytest.raises(InputError, match="900,000"):
        read(text)


def test_a_huge_contig_costs_nothing():
    header = VCF.replace("#CHROM", "##contig=<ID=c,length=900000000000>\n#CHROM") + "a b\n"
    with memory_limit.within(1 << 20):
        loaded = read(header + "c 90000000000 . A C . . . GT 1 0\nc 1 . A . . . END=80000000000 GT . 0\n")
    assert loaded.site_labels(loaded.dataset.partitions[0].columns) == ["90000000000"]


def test_loci_count_one_at_a_time():
    with memory_limit.within(BUDGET):
        assert len(as_loci(folder(30, SMALL + ";" + "x" * 1_000_000), None)[0]) == 30


def test_the_peak_is_the_least_budget_that_serves(monkeypatch):
    monkeypatch.setattr(memory_limit, "_ALWAYS_ALLOWED", 0)
    with memory_limit.within(BUDGET):
        read(LONG)
        least = memory_limit.peak()
    with memory_limit.within(least):
        read(LONG)
    with memory_limit.within(least - 1), pytest.raises(LimitError):
        read(LONG)
