"""What the records of VCF and gVCF mean, as each caller writes them."""

import pytest

from rami_engine.formats.alignments import read_alignment
from rami_engine.formats.genomes.reference import read_reference
from rami_engine.formats.text import Source
from tests.reading import read, refused, rows_of

GENOME = "ACGTACGTTAGC"
REFERENCE = Source("ref.fa", f">chr\n{GENOME}\n".encode())


def vcf(*records, header=""):
    """A record is POS, REF, ALT, FILTER, INFO, FORMAT and the columns of the samples a and b."""
    lines = ["##fileformat=VCFv4.2", *filter(None, [header]), "#CHROM POS ID REF ALT QUAL FILTER INFO FORMAT a b"]
    lines += ["chr\t{}\t.\t{}\t{}\t.\t{}".format(*record.replace(" ", "\t").split("\t", 3)) for record in records]
    return "\n".join(lines) + "\n"


def differences(loaded):
    return " ".join(
        "".join("." if base == own else base for base, own in zip(row, GENOME, strict=True))
        for row in rows_of(loaded).values()
    )


SNP = "1 A G . . GT 1 0"
CASES = {
    "no reads": (["2 C T . . GT:AD:DP:GQ 0/0:0,0:0:0 1/1:0,10:10:0"], "G-.......... .T.........."),
    "a depth that only starts with 0, or is dropped": (["2 C T . . GT:DP 1:0.5 1"], "GT.......... .T.........."),
    "no depth but the alleles'": (["2 C T . . GT:AD 0/0:0,0 1/1:0,10"], "G-.......... .T.........."),
    "a missing depth beside the alleles'": (["2 C T . . GT:AD:DP 0/0:0,0:. 1/1:0,9:."], "G-.......... .T.........."),
    "Platypus's depth": (["2 C T . . GT:GQ:NR:NV 0/0:3:0:0 1/1:30:9:9"], "G-.......... .T.........."),
    "no depth but likelihoods": (
        ["2 C T . . GT:PL 0/0:0,0,0 1/1:90,9,0", "3 G . . . GT:PL 0/0:0 0/0:0"],
        "G-.......... .T..........",
    ),
    "no depth but a quality": (["2 C T . . GT:GQ 0/0:0 1/1:30"], "G-.......... .T.........."),
    "no depth but the record's": (["2 C T . MQ=0;DP=0 GT 0 0", "3 G T . ADP=0 GT 0 1"], "G-.......... .-T........."),
    "a long field before the depth": ([f"2 C T . . GT:PL:DP 0:{'0,' * 99}0:0 1"], "G-.......... .T.........."),
    "GT last": (["2 C T . . DP:GT 0:1 9:1"], "G-.......... .T.........."),
    "GATK's block": (["3 G <NON_REF> . END=6 GT:DP:GQ:MIN_DP 0/0:2:0:0 0/0:9:20:8"], "G.----...... ............"),
    "bcftools' block": (["3 G . . END=6;MinDP=3 GT:DP 0/0:3 ./.:."], "G........... ..----......"),
    "a block with no GT": (["3 G <*> . END=6 GQ:DP:MIN_DP 0:0:0 50:9:8"], "G.----...... ............"),
    "a filtered block": (["3 G . LowGQX END=4 GT 0 0"], "G.--........ ..--........"),
    "a length for each sample": (["3 G <*> . END=8 GT:LEN ./.:2 ./.:6"], "G.--........ ..------...."),
    "a block merged with a variant": (
        ["3 G T,<*> . END=6 GT 0/0 1/1", "4 T <*> . END=8 GT ./. 0/0"],
        "G.....--.... ..T.........",
    ),
    "a call of any other allele": (["2 C T,<NON_REF> . . GT 0/2 1/1"], "G-.......... .T.........."),
    "DeepVariant's rejected candidate": (["2 C T,<*> RefCall . GT ./. 0/0"], "G-.......... ............"),
    "a deletion, with `*` or without": (
        ["2 CGT C . . GT 1/1 0/1", "3 G A,* . . GT 2/2 0/0"],
        "G.--........ ..--........",
    ),
    "a deletion in a repeat, padded": (["7 GTTA GTA . . GT 1 0"], "G......-.... ............"),
    "a deletion at the start": (["1 AC C . . GT 0 1"], "G........... -..........."),
    "a symbolic deletion": (["2 C <DEL> . END=5 GT 1 0", "7 G <DEL> . SVLEN=-2 GT . 1"], "G.---....... .......--..."),
    "other structural variants": (["2 C <DUP> . END=9 GT 1 .", "4 T T[chr:9[ . . GT 1 0"], "G........... ............"),
    "an insertion": (["2 C CAA . . GT 1 ."], "G........... ............"),
    "freebayes' complex allele": (["2 CGTAC CAGC,TGTAA . . GT 1 2"], "G.---....... .T...A......"),
    "two alleles with one base": (["2 CG TA . . GT 0/1 0/1", "2 C T . . GT 0/1 0/0"], "GTR......... .YR........."),
    "atomized": (["2 C G,* . . GT 2/1 0/2", "2 C T,* . . GT 1/2 0/1"], "GK.......... .Y.........."),
    "split with dots for other alleles": (
        ["2 C G . . GT ./1 0/.", "2 C T . . GT 1/. 0/1"],
        "GK.......... .Y..........",
    ),
    "half a call, split": (["2 C G . . GT ./0 0/0", "2 C T . . GT ./1 ./."], "G-.......... ............"),
    "snp-sites": (["2 C *,T . . GT 1 2"], "G-.......... .T.........."),
    "Gubbins": (["2 C T,N . . AB N T", "5 G A,- . . AB G -"], "G-..G....... .T..-......."),
}


@pytest.mark.parametrize("case", CASES)
def test_records(case):
    records, expected = CASES[case]
    for ordered in [SNP, *records], [*reversed(records), SNP]:
        assert differences(read(vcf(*ordered), reference=REFERENCE)) == expected


def test_calls_with_no_reads_are_counted_once():
    loaded = read(vcf("2 CG TA . . GT:DP 0/0:0 ./.:0", "5 A T . . GT:DP 1/1:0 1/1:10"), reference=REFERENCE)
    assert "2 calls with no reads" in loaded.warnings[0]


def test_records_that_say_nothing_of_a_base_are_counted():
    nothing = "0 N .[chr:5[ . . GT 1 0", "13 N ]chr:2]N . . GT 1 0", "2 C T . . DP 3 4", "3 G T . . . . ."
    loaded = read(vcf(SNP, *nothing), reference=REFERENCE)
    assert differences(loaded) == "G........... ............"
    assert "2 records at telomeres and 2 records with no GT left out" in loaded.warnings[0]


def test_a_query_with_no_record_is_the_reference():
    queries = read_alignment(vcf().encode(), "new.vcf", read_reference(REFERENCE), fragments=True)
    assert (queries.names, queries.sites, len(queries.differences.masks)) == (("a", "b"), len(GENOME), 0)


def test_blocks_add_no_site_without_a_reference():
    loaded = read(
        vcf(SNP, "2 C <*> . END=9 GT 0 .", "5 A T . . GT 1 .", "10 A . . . GT 0 0", "11 G T RefCall . GT 0 0")
    )
    assert rows_of(loaded) == {"a": "GTA", "b": "A-A"}


@pytest.mark.parametrize(
    ("header", "rest", "said"),
    [
        ("", "....", "read as the reference"),
        ("##bcftools_callCommand=call -mg 5; Date=Fri", "----", "read as unknown"),
        ("##GVCFBlock0-1=minGQ=0(inclusive),maxGQ=1(exclusive)", "----", "read as unknown"),
    ],
)
def test_sites_that_a_gvcf_leaves_out(header, rest, said):
    loaded = read(vcf(SNP, "2 C . . END=8 GT 0 0", header=header), reference=REFERENCE)
    assert differences(loaded) == f"G.......{rest} ........{rest}"
    assert f"4 sites in no block or record {said}" in loaded.warnings[0]


def test_missing_calls_as_the_reference():
    text = vcf("1 A G . . GT 1/1 ./.", "2 C T . . GT ./. ./1", "3 G T . . GT:DP ./.:0 1/1:8")
    loaded = read(text, reference=REFERENCE)
    assert differences(loaded) == "G--......... --T........."
    assert "merged" in loaded.warnings[0] and "--missing-as-reference" in loaded.warnings[0]
    loaded = read(text, reference=REFERENCE, missing_as_reference=True)
    assert differences(loaded) == "G.-......... .YT........."
    assert not any("--missing-as-reference" in warning for warning in loaded.warnings)
    assert "no effect" in read(">a\nAC\n>b\nAG\n", missing_as_reference=True).warnings[0]


@pytest.mark.parametrize(
    ("text", "pieces"),
    [
        (vcf("3 G <*> . END=13 GT 0 0"), ["line 3", "position 13 lies past the end"]),
        (vcf("2 C T . . AB T TT"), ["line 3", 'AB is "TT"']),
        (vcf("2 G T . . AB T G"), ["line 3", 'REF is "G"']),
        (vcf("2 C T, . . GT 0 1"), ["line 3", "ALT"]),
        (vcf(SNP) + vcf(SNP).replace("a b", "c d"), ["line 5", "a second header names other samples"]),
    ],
    ids=lambda value: value[-1] if isinstance(value, list) else "",
)
def test_refusals(text, pieces):
    with refused(*pieces):
        read(text, reference=REFERENCE)
