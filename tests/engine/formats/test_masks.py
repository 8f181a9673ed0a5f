"""A mask gives the same sites in each of its forms, and one that may mean two things says so."""

import random

import pytest

from rami_engine.formats.text import Source
from tests.reading import fasta, layout_of, read, refused, rows_of

SITES = 120
GENOME = "".join(random.Random(0).choices("ACGT", k=SITES))
ROWS = {name: GENOME[:at] + "R" + GENOME[at + 1 :] for at, name in enumerate(["a", "b#1", "c", "d"], 50)}


def genomes(contigs):
    """The same as ROWS, as a VCF and its reference. The first contig has every variant."""
    size = SITES // len(contigs)
    reference = fasta({contig: GENOME[at * size : (at + 1) * size] for at, contig in enumerate(contigs)})
    text = "##fileformat=VCFv4.2\n#CHROM POS ID REF ALT QUAL FILTER INFO FORMAT " + " ".join(ROWS) + "\n"
    for at in range(4):
        text += f"{contigs[0]} {51 + at} . {GENOME[50 + at]} R . . . GT {' '.join('01'[at == t] for t in range(4))}\n"
    return {"text": text, "reference": Source("ref.fa", reference.encode())}


def masked(mask, data=None):
    masks = [Source("m", one.encode()) for one in ([mask] if isinstance(mask, str) else mask)]
    loaded = read(**data or {"text": fasta(ROWS)}, masks=masks)
    return sorted(set(range(1, SITES + 1)).difference(layout_of(loaded)["all"])), loaded


def forms(ranges, contig):
    def each(line, head="", tail=""):
        rows = (
            line.format(c=contig, first=a, last=b, zero=a - 1, ref=GENOME[a - 1 : b], more=b - a) for a, b in ranges
        )
        return head + "".join(f"{row}\n" for row in rows) + tail

    sites = [site for first, last in ranges for site in range(first, last + 1)]
    vcf = "##fileformat=VCFv4.3\n#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\n"
    yield "\n".join(map(str, sites))
    yield "position\tcount\n" + "".join(f"{site}\t7\n" for site in sites)
    yield "CHROM,POS\n" + "".join(f"{contig},{site}\n" for site in sites)
    yield "".join(f"{contig}\t{site}\n" for site in sites if contig != "1") or each("{first}-{last}")
    yield each("{first}-{last}").replace("\n", ", ")
    yield each("{c}:{first}-{last}")
    yield each("{first}\t{last}", "start\tend\n")
    yield each("{first}\t{last}", "start\tend\n", '""\t""\n,,\n')
    yield '"start" "end"\n' + "".join(f'"{row}" {first} {last}\n' for row, (first, last) in enumerate(ranges, 1))
    yield each("{c}\t{first}\t{last}", "chr\tstart (1-based)\tend\n")
    yield each("{c} {zero} {last}").replace("\n", " 7\n", 1)
    yield each("{first} {last}", "# Start Stop\n")
    yield each("{first}.0,{last}.0", "start,end\n")
    yield each("{first},{last}", "Table 2. Regions to mask,\n,\nBeg,End\n")
    yield each("{c}\t{first}\t{last}\t*", "seqnames\tstart\tend\tstrand\n")
    yield "position,ref,alt\n" + "".join(f"{site},{GENOME[site - 1]},N\n" for site in sites)
    yield each('"gene 1",{last},{first}', '"Name","End (bp)","Start (bp)"\n')
    yield each("{c}\t{first}\t{last}", "contig\tfrom\tto\n")
    yield each("{c}\t{zero}\t{last}")
    yield each("{c} {zero} {last}")
    yield each("{c}  \t{zero} \t {last}\tname\t0\t+\t{zero}\t{last}")
    yield each("{c} {zero} {last} name 0 -")
    yield each("{c}\t{zero}\t{last}\t", "Chrom\tChromStart\tChromEnd\tlocus tag\n")
    yield each('track\tname="{first} x"\n{c}\t{zero}\t{last}', "browser position chr7:1-20\nbrowser\thide all\n")
    yield each("{c}\t{first}\t{last}\t+\t.", f"@HD\tVN:1.6\n@SQ\tSN:{contig}\tLN:{SITES}\n")
    yield each('{c}\tx\texon\t{first}\t{last}\t.\t+\t.\tgene_id "g";')
    yield each(
        "{c}\tx\trepeat\t{first}\t{last}\t.\t-\t.\tID=r\n###",
        f"##gff-version 3\n##sequence-region {contig} 1 {SITES}\n{contig}\tx\tregion\t1\t{SITES}\t.\t+\t.\tID=all\n",
        f"##FASTA\n>{contig}\n{GENOME}\n",
    )
    yield each("{c}\t{first}\t.\t{ref}\t.\t.\tmask\t.", vcf + f"{contig}\t99\t.\tA\t.\t.\tcaution\t.\n")
    yield each("{c}\t{first}\t.\tN\t<DEL>\t.\t.\tCIEND=0,9;END={last}", vcf + f"{contig}\t0\t.\tN\t.\t.\t.\t.\n")
    yield each("{c}\t{first}\t.\tN\t<DEL>\t.\t.\tSVLEN=-{more}", vcf)


@pytest.mark.parametrize("seed", range(6))
def test_every_form_of_a_mask_gives_the_same_sites(seed):
    draw = random.Random(seed)
    ranges = [(first, first + draw.randrange(9)) for first in draw.sample(range(1, 50), draw.randint(2, 6))]
    expected = sorted({site for first, last in ranges for site in range(first, last + 1)})
    contig = ["chr", "1", "NC_000962.3"][seed % 3]
    for data in None, genomes([contig]):
        for mask in forms(ranges, contig):
            assert masked(mask, data)[0] == expected, mask
        assert masked([f"{first}-{last}" for first, last in ranges], data)[0] == expected


GUBBINS = "##gff-version 3\n" + "".join(
    f'SEQUENCE\tGUBBINS\tCDS\t{first}\t{last}\t0.000\t.\t0\tnode="N1->N2";taxa="{taxa}";snp_count="9";\n'
    for first, last, taxa in [(40, 70, "  a  b_1"), (60, 80, " a"), (1, 2, " c gone")]
)


@pytest.mark.parametrize("data", [None, genomes(["chr"]), genomes(["chr", "plasmid"])])
def test_a_gff_masks_the_taxa_that_it_names(data):
    sites, loaded = masked(GUBBINS + "SEQUENCE\tx\tCDS\t120\t120\t.\t.\t.\tID=all\n", data)
    hidden = {"a": range(39, 80), "b#1": range(39, 70), "c": range(2), "d": ()}
    assert sites == [120]
    assert rows_of(loaded) == {
        name: "".join("-" if at in hidden[name] else base for at, base in enumerate(row[:-1]))
        for name, row in ROWS.items()
    }
    assert '1 taxon not in the data: "gone"' in loaded.warnings[0]


PROBLEMS = "##fileformat=VCFv4.3\n" + "".join(f"MN\t{at + 1}\t.\t{GENOME[at]}\t.\t.\tmask\n" for at in range(12))


@pytest.mark.parametrize(
    ("mask", "contigs", "sites", "warning"),
    [
        ("", None, [], "empty mask"),
        ("track name=x\n# nothing\n", None, [], "empty mask"),
        ("start\tend\n", None, [], "empty mask"),
        ("##gff-version 3\n", None, [], "empty mask"),
        ("chr\t4\t4\n", None, [], "no site is masked by 1 line"),
        ("##gff-version 3\n##sequence-region x 1 99\nx . . 4 4 . . . .\n", None, [4], "99 sites, but it has 120"),
        ("chr\t98\t1e+02\nchr\t4\t4\n", None, [99, 100], "no site is masked by 1 line"),
        ("1 4 6\n", None, [5, 6], "is read as BED"),
        ("4 6\n", None, [4, 6], "is read as two sites"),
        ("chrom\tstart\tend\nchr\t4\t6\n", None, [5, 6], "is read as BED, whose starts count from 0"),
        ("chr\t0\t1\nchr2\t4\t6\n", ["chr"], [1], '1 contig not in the data, which have "chr": "chr2"'),
        ("NC_000962\t0\t1\n", ["NC_000962.3"], [1], "is taken to be"),
        ("chr2\t0\t1\n", ["1", "2"], [61], '"chr2" is taken to be "2"'),
        ("two plasmid\t0\t1\n", ["one", "two"], [61], "is taken to be"),
        (PROBLEMS, ["NC"], list(range(1, 13)), '"MN" is taken to be "NC"'),
    ],
)
def test_a_mask_that_needs_a_word(mask, contigs, sites, warning):
    found, loaded = masked(mask, contigs and genomes(contigs))
    assert found == sites and warning in loaded.warnings[0]


def test_a_mask_may_name_the_contig_as_the_vcf_does():
    data = genomes(["chr"])
    assert masked("1\t0\t2\n", data | {"text": data["text"].replace("\nchr ", "\n1 ")})[0] == [1, 2]


@pytest.mark.parametrize(
    ("mask", "contigs", "pieces"),
    [
        ("21\t80\n101\t110\n", None, ["line 1", "a range", "two sites of a list"]),
        ("7\n21 80\n101 110\n", None, ["line 2", "a range", "two sites of a list"]),
        ("1\t10\t20\n1\t50\t40\n", None, ["line 2", "ends before it starts"]),
        ("10 20 30\n", None, ["line 1", "BED, for the sites 21 to 30", "a list of 3 sites"]),
        ("10 20 30\n40 50 60\n", None, ["BED", "a list"]),
        ("low,high\n11,20\n", None, ["line 2", "a range", "two sites of a list"]),
        (">chr\n10 - 19\n", None, ["line 1", "dustmasker", "BED"]),
        ("start\tend\n1\t5\n#N/A\t9\n", None, ["line 3", '"#N/A" is not a site']),
        ("start,end\n5,\n", None, ["line 2", "a cell is empty"]),
        ("start end\n9 5\n", None, ["line 2", "ends before it starts"]),
        ("chr2\t0\t5\n", ["chr"], ['"chr2"', '"chr"', "no site"]),
        (PROBLEMS.replace("\tG\t", "\tC\t"), ["NC"], ['"MN"', '"NC"']),
        ("5-9\n", ["one", "two"], ["line 1", "several contigs", "one:5"]),
        (GUBBINS.replace(" a", " x").replace(" b_1", "").replace(" c", ""), None, ['"x"', '"a"']),
        ("##gff-version 3\nchr\t5\t9\n", None, ["line 2", "not GFF"]),
    ],
    ids=lambda value: value[-1] if isinstance(value, list) else "",
)
def test_refusals(mask, contigs, pieces):
    with refused(*pieces):
        masked(mask, contigs and genomes(contigs))
