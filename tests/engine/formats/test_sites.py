"""Masks, site weights, and constant sites that a file lacks."""

import random

import pytest

from rami_engine.formats.sites.partitions import write_models
from rami_engine.formats.text import Source
from tests.reading import fasta, layout_of, read, refused, weighted_columns

SNPS = {"a": "ACGTACGTACGT", "b": "CCGTTCGAACGA", "c": "AGGAACCTTCTT", "d": "AGTAAGCTTGTA"}


def test_stamatakis_correction_is_the_alignment_with_its_constant_columns():
    full = read(fasta({name: row + "AAACCT" for name, row in SNPS.items()}))
    loaded = read(fasta(SNPS), model="JC+ASC_STAM{3/2/0/1}")
    assert weighted_columns(loaded.dataset) == weighted_columns(full.dataset)
    assert write_models(loaded.dataset, loaded.models, loaded.columns) == "JC+ASC_STAM{3/2/0/1}"


@pytest.mark.parametrize(
    ("term", "cause"), [("STAM{1/2/3}", "needs 4 values"), ("STAM{1/2/3/0.5}", "whole numbers"), ("STAM", "needs 4")]
)
def test_bad_counts_in_a_correction(term, cause):
    with refused(cause):
        read(fasta(SNPS), model=f"JC+ASC_{term}")


def test_constant_sites_and_weights_are_columns_written_out():
    full = read(fasta({name: row[0] * 3 + row[2:] + "AAACCT" for name, row in SNPS.items()}), model="F81+F")
    weights = Source("w", b"3 0\n" + b"1\n" * 10)
    loaded = read(fasta(SNPS), model="F81+F", constant_sites=(3, 2, 0, 1), site_weights=weights)
    assert (weighted_columns(loaded.dataset), loaded.dataset.sites) == (weighted_columns(full.dataset), 19)
    models = [write_models(each.dataset, each.models, each.columns) for each in (loaded, full)]
    assert models[0] == models[1]


@pytest.mark.parametrize(
    "mask",
    [
        "2\n3\n4\n12\n",
        "2-4, 12",
        "2 3 4 12",
        "position\n2 - 4 # primer\n12",
        "chr\t1\t4\nchr\t11\t12\tname\n",
        "track name=x\n1\t1\t4\n1\t11\t12\n",
        "chrom start end\nNC_1.2 1 4\nNC_1.2 11 12\n",
        '"chr",1,4\nchr;11;12',
        "my chr\t1\t4\nmy chr\t11\t12",
        "chr:2-4\nchr 12",
        "2-12/10\n3-4",
        "##fileformat=VCFv4.3\nc\t2\t.\tCGT\t.\t.\tmask\nc\t6\t.\tC\t.\t.\tcaution\nc\t12\t.\tT\t.\t.\tmask\n",
    ],
)
def test_masks(mask):
    loaded = read(fasta(SNPS), masks=[Source("m", mask.encode("utf-16"))], model="JC")
    assert layout_of(loaded) == {"all": [1, 5, 6, 7, 8, 9, 10, 11]}
    assert write_models(loaded.dataset, loaded.models, loaded.columns) == "JC"


def test_an_empty_mask_masks_nothing():
    assert read(fasta(SNPS), masks=[Source("m", b"")]).dataset.sites == 12


@pytest.mark.parametrize(
    ("options", "pieces"),
    [
        ({"masks": [Source("m", b"1\n13")]}, ["m, line 2", "out of range", "1 to 12"]),
        ({"masks": [Source("m", b"0")]}, ["m, line 1", "out of range"]),
        ({"masks": [Source("m", b"1\n2.5")]}, ["m, line 2", '"2.5" is not a site']),
        ({"masks": [Source("m", b"x 1 2\ny 1 2")]}, ["m, line 2", "the data have one"]),
        ({"masks": [Source("m", b"x\t1\t2\nx\t\t5")]}, ["m, line 2", "a cell is empty"]),
        ({"masks": [Source("m", b"\t1\t2")]}, ["m, line 1", "a cell is empty"]),
        ({"masks": [Source("m", b"x 1 NaN")]}, ["m, line 1", "not BED"]),
        ({"masks": [Source("m", b"1-12")]}, ["none is left"]),
        ({"site_weights": Source("w", b"1 2\n-1")}, ["w, line 2", '"-1"']),
        ({"site_weights": Source("w", b"1 2")}, ["2 weights", "12 columns"]),
        ({"constant_sites": (1, 2, 3)}, ["3 counts", "A,C,G,T"]),
        ({"constant_sites": (1, 2, 3, 4), "model": "JC+ASC"}, ["Leave one out"]),
        ({"constant_sites": (1, 2, 3, 4), "model": "x = 1-6\ny = 7-12"}, ["one partition", "+ASC_STAM"]),
    ],
    ids=lambda value: value[-1] if isinstance(value, list) else "",
)
def test_refusals(options, pieces):
    with refused(*pieces):
        read(fasta(SNPS), **options)


def test_no_constant_column_and_no_correction_gets_a_warning():
    text = fasta({name: row * 2 for name, row in SNPS.items()})
    (warning,) = read(text).warnings
    assert all(remedy in warning for remedy in ("--constant-sites", "+ASC_STAM", "+ASC_FELS"))
    for options in {"constant_sites": (1, 1, 1, 1)}, {"model": "JC+ASC"}, {"model": "JC+ASC_STAM{1/1/1/1}"}:
        assert read(text, **options).warnings == ()
    assert read(fasta({name: row * 2 + "A" for name, row in SNPS.items()})).warnings == ()


@pytest.mark.parametrize(("bases", "is_suspicious"), [("AAAC", True), ("ACGT", False)])
def test_many_divergent_taxa_are_not_taken_for_snps(bases, is_suspicious):
    draw = random.Random(1)
    loaded = read(fasta({f"t{taxon}": "".join(draw.choices(bases, k=60)) for taxon in range(80)}))
    assert ["no constant column" in warning for warning in loaded.warnings] == [True] * is_suspicious
