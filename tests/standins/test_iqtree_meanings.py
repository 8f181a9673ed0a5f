"""`rami-iqtree` beside IQ-TREE. Every expected value is what IQ-TREE 3.1.3 reports for the same command and files."""

import re

import pytest

from rami.iqtree import run
from rami.iqtree.flags import FLAGS
from rami.iqtree.selection import Selection
from tests.commands.samples import PROTEIN, TREE, WRONG_TREE, evolve, fasta


def variable(rows):
    columns = [column for column in zip(*rows.values(), strict=True) if len(set(column)) > 1]
    return dict(zip(rows, map("".join, zip(*columns, strict=True)), strict=True))


def nexus(commands):
    return f"#nexus\nbegin sets;\ncharset one = 1-150;\ncharset two = 151-400;\n{commands}end;\n".encode()


DNA, MORPHOLOGY = evolve(alphabet="AAACGGT"), evolve(alphabet="000112")
SNPS = variable(DNA)
FILES = {
    "true.nwk": TREE.encode(),
    "two.nwk": f"{WRONG_TREE}\n{TREE}\n".encode(),
    "polytomy.nwk": b"((a,b),c,d,(e,f,(g,h)));",
    "dna": fasta(DNA),
    "snps": fasta(SNPS),
    "gapped": fasta({name: f"{row}-" for name, row in SNPS.items()}),
    "both": fasta({name: row + SNPS[name] for name, row in DNA.items()}),
    "both.txt": b"DNA, all = 1-400\nDNA, snps = 401-684\n",
    "protein": fasta(evolve(60, alphabet=PROTEIN)),
    "binary": fasta(evolve(alphabet="0001")),
    "morphology": fasta(MORPHOLOGY),
    "characters": fasta(variable(MORPHOLOGY)),
    "sets": nexus(""),
    "half": nexus("charpartition p = HKY:one, :two;\n"),
    "types": b"DNA, one = 1-150\nDNAX, two = 151-400\n",
    "named": b"HKY, one = 1-150\nGTR+G, two = 151-400\n",
}
MERGING = "dna -p sets -mset JC,F81 -mrate E -m MFP"

# The models, the number of free parameters and the log-likelihood.
BY_IQTREE = {
    "dna -m GTR": ("GTR+F", 21, -2355.8266),
    "dna -m TIM2": ("TIM2+F", 19, -2356.4500),
    "dna -m TIM3e": ("TIM3e", 16, -2425.0098),
    "dna -m TIM": ("TIM+F", 19, -2357.0286),
    "dna -m TPM3+F": ("TPM3", 15, -2432.7468),
    "dna -m K2P+F": ("K2P", 14, -2433.0613),
    "dna -m 010203": ("010203+F", 19, -2356.0006),
    "dna -m TVM+FO": ("TVM+FO", 20, -2355.8144),
    "dna -m HKY{3}+G{0.7}": ("HKY+F+G4", 16, -2437.3559),
    "dna -m TIM2{2,3,4}": ("TIM2+F", 16, -2376.3051),
    "morphology -m GTRX": ("GTRX+FQ", 15, -1991.1947),
    "morphology -m GTR+FO": ("GTRX+FO", 17, -1924.7513),
    "binary -m JC2+FO": ("JC2+FQ", 13, -1250.3735),
    # Given trees
    "dna -m JC -te polytomy.nwk": ("JC", 11, -2531.6379),
    "dna -m JC -te two.nwk": ("JC", 13, -2765.4791),
    "dna -m HKY -blfix": ("HKY+F", 4, -2380.3537),
    "dna -m HKY+G --show-lh": ("HKY+F+G4", 5, -2377.9199),
    "dna -m HKY -fixbr -Q sets": ("HKY+F HKY+F", 8, -2379.9931),
    "dna -m HKY -fixbr -spj sets": ("HKY+F HKY+F", 21, -2379.9931),
    # RAxML's partition files
    "dna -p types": ("GTR+F GTR+FO", 30, -2347.2983),
    "dna -p named -m JC+FO+G{0.5}": ("HKY+FO+G4 GTR+FO+G4", 27, -2379.5045),
    # Selection
    "dna": ("F81+F", 16, -2357.6712),
    "dna --models HKY,JC --freqs FO --rates E": ("HKY+FO", 17, -2356.9236),
    "dna -m MF -mset beast2 -mrate E": ("HKY+F", 17, -2357.0425),
    "protein -mset mrbayes -mrate E": ("VT+F", 32, -697.9120),
    "dna -p half -mset JC": ("HKY+F JC", 18, -2400.6607),
    # No constant site
    "snps": ("F81+F+ASC", 16, -1977.8656),
    "snps -mset JC -mrate E,G": ("JC", 13, -2111.0590),
    "snps -mset JC -mrate ASC,G+ASC,E": ("JC+ASC", 13, -2038.1246),
    "snps -mset JC -fconst 10,10,10,10": ("JC", 13, -2232.3979),
    "gapped -mset JC": ("JC", 13, -2111.0590),
    "characters": ("MK+FQ+ASC", 13, -1593.2642),
    "characters -mrate E": ("MK+FQ", 13, -1661.7910),
    "both -p both.txt -m MFP -mset JC": ("JC JC+ASC", 14, -4478.2563),
    # Merging
    f"{MERGING} --merge none": ("F81+F F81+F", 20, -2353.4096),
    f"{MERGING} -rcluster 100": ("F81+F", 16, -2357.6712),
    f"{MERGING} --merge none --merge-model 1": ("F81+F", 16, -2357.6712),
    f"{MERGING} -rcluster 100 --merge none": ("F81+F F81+F", 20, -2353.4096),
    "dna -p sets -m HKY --merge": ("HKY+F HKY+F", 22, -2352.7170),
    "dna -mset JC -m MFP+MERGE": ("JC", 13, -2440.1312),
}


@pytest.fixture
def iqtree(shared_daemon, tmp_path, monkeypatch):
    """Runs in this process, which is quicker. Gives the models, their count of parameters, the score and the BIC."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("os.environ", shared_daemon.environment)
    for name, content in FILES.items():
        (tmp_path / name).write_bytes(content)

    def values(flags):
        run(f"-te true.nwk -pre x -quiet -s {flags}".split())
        report = (tmp_path / "x.iqtree").read_text()
        models = " ".join(re.findall(r"^(?:Model of substitution:| +\d ) (\S+)", report, re.MULTILINE))
        labels = ("Number of free parameters", "Log-likelihood of the tree", "Bayesian information")
        return models, *(float(re.search(rf"^{label}[^:]*: (\S+)", report, re.MULTILINE)[1]) for label in labels)

    return values


@pytest.mark.parametrize("flags", BY_IQTREE)
def test_a_command_has_iqtrees_meaning(iqtree, flags):
    models, parameters, score = BY_IQTREE[flags]
    assert iqtree(flags)[:3] == (models, parameters, pytest.approx(score, abs=0.01))


def test_show_lh_logs_the_score_before_the_fit(iqtree, tmp_path):
    iqtree("dna -m HKY+G --show-lh")
    assert "\n1. Initial log-likelihood: -2401.995618" in (tmp_path / "x.log").read_text()


def test_user_trees_keep_fixed_lengths(iqtree, tmp_path):
    iqtree("dna -m HKY -blfix -z two.nwk")
    scores = list(map(float, re.findall(r"lh=(\S+)", (tmp_path / "x.trees").read_text())))
    assert scores == pytest.approx([-2861.3878, -2380.3537], abs=0.01)


def test_fixed_lengths_are_left_out_of_the_criteria(iqtree):
    assert iqtree("dna -m HKY -blfix")[3] == pytest.approx(4784.6732, abs=1e-3)


def test_mwopt_fits_the_weights_of_a_mixture_at_least_as_well(iqtree):
    """IQ-TREE's fit of the weights stops early."""
    _, parameters, score, _ = iqtree("protein -m LG+C10+G -mwopt")
    assert (parameters, score >= -764.5571) == (23, True)


NUCLEAR = "BLOSUM62 DAYHOFF DCMUT JTT JTTDCMUT LG PMB Q.PFAM VT WAG"
PHYML = "BLOSUM62 CPREV DAYHOFF DCMUT HIVB HIVW JTT LG MTART MTMAM MTREV RTREV VT WAG"
OTHERS = "FLAVI FLU JTTDCMUT MTINV MTMET MTVER MTZOA PMB Q.BIRD Q.INSECT Q.MAMMAL Q.PFAM Q.PLANT Q.YEAST"


@pytest.mark.parametrize(
    ("flags", "types", "expected"),
    [
        ("-mfreq FU", "protein", f"{PHYML} {OTHERS}"),
        ("-mfreq FU -mset +Poisson", "protein", f"{PHYML} {OTHERS} POISSON"),
        ("-mfreq FU -msub nuclear", "protein", NUCLEAR),
        ("-mfreq FU -msub viral -mset raxml", "protein", "FLU HIVB HIVW RTREV"),
        ("-mfreq FU -mset mrbayes", "protein", "BLOSUM62 CPREV DAYHOFF JTT MTMAM MTREV RTREV VT WAG"),
        ("-mfreq FU -mset beast1", "protein", "BLOSUM62 CPREV DAYHOFF FLU JTT LG MTREV WAG"),
        ("-mfreq FU -mset beast2", "protein", f"{PHYML} FLU"),
        ("-mfreq FU -mset partitionfinder", "protein", PHYML),
        (
            "-mset phyml",
            "dna",
            "JC F81+FC K80 HKY+FC TN93EF TN93+FC K81 K81UF+FC TIM1 TIM1UF+FC TVMEF TVM+FC SYM GTR+FC",
        ),
        ("-mset HKY,JC -mfreq F", "dna", "HKY+F JC"),
        ("-mset 1", "dna protein", "GTR+FC LG LG+F"),
        ("-mset GY,MGK", "codon", "GY+F GY+F1X4 GY+F3X4 MGK+F1X4 MGK+F3X4"),
    ],
)
def test_the_candidates_are_iqtrees(flags, types, expected):
    """They are given here in Rami's spelling."""
    partitions = [{"type": type, "constant_sites": 1} for type in types.split()]
    matrices = Selection().options(FLAGS.parse(flags.split()), partitions)["matrices"]
    assert sorted(map(str.upper, matrices)) == sorted(expected.split())
