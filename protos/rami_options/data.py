"""The options that the commands on an alignment share."""

from collections.abc import Mapping
from functools import partial
from typing import ClassVar

from rami_options.declaring import File, Options, field, option

OUTGROUP = partial(option, help="Root the tree on these taxa, with commas between.", metavar="NAMES")
REPRESENTATION = partial(
    option,
    help="The likelihood back end; sparse is for near-identical genomes.",
    choices=("auto", "dense", "sparse"),
    default="auto",
    heading="Running",
)


class Part(Options):
    name: str = field(1, "Of the partition or the locus.")
    file: File | None = field(2)


class Data(Options, heading="Input"):
    """An alignment, and how to split and model it."""

    alignment: File | None = field(1, "In any format that Rami reads, compressed or not.")
    model: str = option(
        2,
        "auto, a model string such as GTR+G, or a partition file.",
        more="Here a string only, and auto is the same as empty. With `model_file`, it serves the partitions that name "
        "no model.",
        takes=File,
        short="-m",
        metavar="MODEL",
        heading="",
    )
    model_file: File | None = field(3, "A partition file, a file with one model string, or a matrix in PAML's format.")
    matrices: Mapping[str, File] = field(
        4, "In PAML's format, by the names that the models give them, as in PROTGTR{name}+G.", keyword="model_files"
    )
    partitions: File | None = option(
        9,
        "A partition file. --model then holds for all parts.",
        more="Its models hold only if `model`, where auto now counts, and `model_file` are both absent.",
        heading="",
    )
    named_alignments: Mapping[str, File] = field(10, "Those that NEXUS sets name, as in `charset one = name: 1-100;`.")
    concatenate: ClassVar[bool] = option(None, "Join several alignments, as one partition each.")
    parts: tuple[Part, ...] = field(6, "To join by their taxa's names. `alignment` is then empty, and names the whole.")
    is_folder: bool = field(7, "Pass over the parts that are no alignments, with a warning, and do not refuse them.")
    passed_over: tuple[str, ...] = field(8, "The files that the client left out of a folder. No part of a job's id.")
    reference: File | None = option(11, "The genome of a VCF, or of a MAPLE file that lacks its own.", metavar="FASTA")
    missing_as_reference: bool = option(16, "Read the missing calls of a VCF as the reference's base.")
    mask: File | None = option(12, "Sites to leave out: BED, GFF, VCF, or sites and ranges.", rest="more_masks")
    more_masks: tuple[File, ...] = field(15, "Their sites are left out too.")
    site_weights: File | None = option(13, "A whole number for each column.")
    constant_sites: tuple[int, ...] = option(
        14, "Counts of constant columns that the file lacks.", metavar="A,C,G,T", wire="uint64", digits=15
    )
    drop_constant: bool = option(5, "Leave out the constant sites of partitions under +ASC.")
    no_mkv: bool = option(
        23,
        "Whether morphology with no model is split by its number of states, and corrected.",
        more="True does neither.",
        keyword="mkv",
        flag="--mkv/--no-mkv",
        negated=True,
    )
    genetic_code: int | None = option(20, "NCBI's table, for codon data.", default=1)
    codon_positions: bool = option(21, "Split coding DNA in three partitions.")
    site_frequencies: File | None = option(22, "A .sitefreq file: each site's profile.")

    @property
    def masks(self) -> tuple[File, ...]:
        return tuple(filter(None, (self.mask, *self.more_masks)))


class Branches(Options, heading="Branch lengths"):
    linkage: str = option(
        1,
        "How partitions share branch lengths.",
        keyword="brlen",
        choices=("scaled", "linked", "unlinked"),
        default="scaled",
    )
    minimum: float | None = option(
        2, "The shortest branch length.", keyword="min_branch", above=0, default="1e-6; less on genomes"
    )
    maximum: float | None = option(3, "The longest branch length.", keyword="max_branch", above=0, default=100)
