"""Made-up files of every kind that Rami reads. A case makes its input at a scale, and gives the call that reads it."""

import gzip
from collections.abc import Callable, Iterable, Iterator
from functools import cache, partial
from typing import Any

import numpy as np

from rami_engine.formats.folders.collection import Part, as_loci
from rami_engine.formats.genomes.large_fasta import read_large_fasta
from rami_engine.formats.load import load
from rami_engine.formats.text import Source, text_blocks
from rami_engine.formats.trees import read_trees
from rami_options.tables.reading import for_taxa, read_table
from rami_options.tables.values import read_values

Read = Callable[[], object]
Case = Callable[[int], Read]
Rows = dict[str, str]

TAXA, SITES, WIDTH = 100, 3_000, 60
GENOME, SAMPLES, VARIANTS = 30_000, 50, 500


@cache
def rows(taxa: int, sites: int, alphabet: str = "ACGT-", seed: int = 1) -> Rows:
    """At random, so that no two columns are equal, and compression folds nothing."""
    matrix = np.random.default_rng(seed).choice(np.frombuffer(alphabet.encode(), np.uint8), (taxa, sites))
    return {f"taxon_{number}": row.tobytes().decode() for number, row in enumerate(matrix)}


def lines(pieces: Iterable[str]) -> str:
    return "".join(f"{piece}\n" for piece in pieces)


def length(rows: Rows) -> int:
    return len(next(iter(rows.values())))


def blocks(rows: Rows, form: str = "{name} {piece}", later: str = "", end: str = "") -> str:
    return "".join(
        lines(
            ((start and later) or form).format(name=name, piece=row[start : start + WIDTH])
            for name, row in rows.items()
        )
        + f"{end}\n"
        for start in range(0, length(rows), WIDTH)
    )


def fasta(rows: Rows) -> str:
    return lines(f">{name}\n{row}" for name, row in rows.items())


def nexus(rows: Rows, type: str = "dna") -> str:
    size = f"ntax={len(rows)} nchar={length(rows)}"
    return f"#NEXUS\nbegin data; dimensions {size}; format datatype={type} interleave; matrix\n{blocks(rows)};\nend;\n"


def msf(rows: Rows) -> str:
    names = lines(f"Name: {name} Len: {length(rows)}" for name in rows)
    return f"MSF: {length(rows)} Type: N ..\n{names}//\n{blocks(rows)}"


def tnt(rows: Rows) -> str:
    return f"nstates dna;\nxread {length(rows)} {len(rows)}\n{lines(map(' '.join, rows.items()))};\n"


FORMATS: dict[str, Callable[[Rows], str]] = {
    "FASTA": fasta,
    "PHYLIP": lambda rows: f"{len(rows)} {length(rows)}\n{blocks(rows, later='{piece}')}Notes follow.\n",
    "NEXUS": nexus,
    "Clustal": lambda rows: f"CLUSTAL W\n{blocks(rows)}",
    "Stockholm": lambda rows: f"# STOCKHOLM 1.0\n{blocks(rows)}//\n",
    "MEGA": lambda rows: f"#MEGA\n!Title t;\n{blocks(rows, '#{name} {piece}')}",
    "MSF": msf,
    "TNT": tnt,
    "XMFA": lambda rows: blocks(rows, ">{name}\n{piece}", end="="),
}


def loading(text: str, **options: Any) -> Read:
    return partial(load, text.encode(), **options)


def source(pieces: Iterable[str]) -> Source:
    return Source("file", lines(pieces).encode())


def genome(scale: int) -> Source:
    return source([">chr", "ACGT" * (GENOME * scale // 4)])


def vcf(samples: range, records: Iterable[str]) -> str:
    titles = "#CHROM POS ID REF ALT QUAL FILTER INFO FORMAT " + " ".join(f"s{sample}" for sample in samples)
    return lines(["##fileformat=VCFv4.2", titles, *records]).replace(" ", "\t")


def variants(samples: range, scale: int, *, has_blocks: bool = False) -> str:
    """Each is at an A of the genome, in one sample in twenty."""
    generator, step = np.random.default_rng(samples.start), GENOME // VARIANTS

    def calls(rare: str) -> str:
        return " ".join(np.where(generator.random(len(samples)) < 0.05, rare, "0/0:30"))

    def records() -> Iterator[str]:
        for position in range(1, GENOME * scale, step):
            yield f"chr {position} . A G . PASS . GT:DP {calls('1/1:30')}"
            if has_blocks:
                yield f"chr {position + 1} . C <NON_REF> . . END={position + step - 1} GT:DP {calls('./.:0')}"

    return vcf(samples, records())


def maple(samples: int, scale: int) -> str:
    generator = np.random.default_rng(1)
    places = (np.sort(generator.choice(GENOME * scale // 8, 30 * scale, replace=False)) * 8 + 1 for _ in range(samples))
    entries = (
        lines([f">s{sample}", *(f"g {at}" if at % 5 else f"n {at} 5" for at in own)])
        for sample, own in enumerate(places)
    )
    return genome(scale).content.decode() + "".join(entries)


def large_fasta(samples: int, scale: int) -> Read:
    plain = "ACGT" * (GENOME * scale // 4)
    data = fasta({f"s{at}": f"{plain[: 4 * at]}G{plain[4 * at + 1 :]}" for at in range(samples)}).encode()
    return lambda: read_large_fasta(text_blocks(data, "file"), "file")


def mask(form: str, heading: str = "") -> Case:
    def case(scale: int) -> Read:
        ranges = (form.format(start, start + 5) for start in range(1, GENOME * scale - 5, 20))
        return loading(fasta(rows(4, GENOME * scale)), masks=[source([heading, *ranges])])

    return case


def partitions(form: str, around: str = "{}") -> Case:
    def case(scale: int) -> Read:
        sets = lines(form.format(start, start + 299) for start in range(1, GENOME * scale, 300))
        return loading(fasta(rows(10, GENOME * scale)), partitions=around.format(sets).encode())

    return case


def parts(texts: Iterable[str]) -> list[Part]:
    return [Part(f"g{number}", f"g{number}.fasta", text.encode) for number, text in enumerate(texts)]


def genes(files: int, taxa: int) -> list[Part]:
    return parts(fasta(rows(taxa, 300, seed=seed)) for seed in range(files))


def stack(scale: int) -> Read:
    files = parts(variants(range(sample, sample + 1), 1) for sample in range(4 * scale))
    return partial(load, None, parts=files, is_folder=True, reference=genome(1))


def ladder(taxa: int) -> str:
    return "(" * (taxa - 1) + "0:0.1" + "".join(f",{taxon}:0.1)90:0.01" for taxon in range(1, taxa)) + ";"


def nexus_trees(trees: int, taxa: int) -> Read:
    names = ", ".join(f"{taxon} taxon_{taxon}" for taxon in range(taxa))
    text = lines(["#NEXUS", f"begin trees; translate {names};", *[f"tree t = [&W 1] {ladder(taxa)}"] * trees, "end;"])
    return partial(read_trees, text.encode())


def table(taxa: int, columns: int) -> Read:
    names, cells = [f"taxon_{taxon}" for taxon in range(taxa)], ',Peru,2020-03-XX,"1,200"' * columns
    titles = "name" + "".join(f",country{number},date{number},titre{number}" for number in range(columns))
    data = source([titles, *(name + cells for name in names)]).content

    def read() -> object:
        found = read_table(data, "file")
        return [
            read_values(column, found.delimiter) for column in zip(*for_taxa(found, names).rows.values(), strict=True)
        ]

    return read


def site_frequencies(scale: int) -> Read:
    profiles = source(f"{site + 1}" + " 0.05" * 20 for site in range(SITES * scale))
    return loading(fasta(rows(10, SITES * scale, "ARNDCQEGHILKMFPSTWYV")), site_frequencies=profiles)


def _alignments() -> Iterator[tuple[str, Case]]:
    for name, write in FORMATS.items():
        yield f"{name}, sites", lambda scale, write=write: loading(write(rows(TAXA, SITES * scale)))
        yield f"{name}, taxa", lambda scale, write=write: loading(write(rows(TAXA * scale, SITES)))


CASES: dict[str, Case] = {
    **dict(_alignments()),
    "FASTA in gzip": lambda scale: partial(load, gzip.compress(fasta(rows(TAXA, SITES * scale)).encode(), 1)),
    "morphology": lambda scale: loading(nexus(rows(TAXA, SITES * scale, "0" * 50 + "1" * 50 + "2?"), "standard")),
    "streamed FASTA, sites": lambda scale: large_fasta(SAMPLES, scale),
    "streamed FASTA, taxa": lambda scale: large_fasta(SAMPLES * scale, 1),
    "VCF, sites": lambda scale: loading(variants(range(SAMPLES), scale), reference=genome(scale)),
    "VCF, samples": lambda scale: loading(variants(range(SAMPLES * scale), 1), reference=genome(1)),
    "VCF with no reference": lambda scale: loading(variants(range(SAMPLES), scale)),
    "gVCF, sites": lambda scale: loading(variants(range(SAMPLES), scale, has_blocks=True), reference=genome(scale)),
    "gVCF, samples": lambda scale: loading(variants(range(SAMPLES * scale), 1, has_blocks=True), reference=genome(1)),
    "folder of VCFs": stack,
    "MAPLE, sites": lambda scale: loading(maple(4 * SAMPLES, scale)),
    "MAPLE, samples": lambda scale: loading(maple(4 * SAMPLES * scale, 1)),
    "mask, BED": mask("chr\t{}\t{}"),
    "mask, list": mask("{}-{}"),
    "mask, table": mask("{}\t{}", "start\tend"),
    "mask, GFF": mask('chr\t.\tCDS\t{}\t{}\t.\t.\t0\ttaxa="taxon_1"', "##gff-version 3"),
    "mask, VCF": mask("chr\t{}\t.\tA\t<DEL>\t.\t.\tEND={}", vcf(range(0), [])),
    "site weights": lambda scale: loading(
        fasta(rows(4, 5 * SITES * scale)), site_weights=source("12345" * SITES * scale)
    ),
    "site frequencies": site_frequencies,
    "partitions, RAxML": partitions("DNA, p{0} = {0}-{1}"),
    "partitions, NEXUS": partitions("charset p{0} = {0}-{1};", "#NEXUS\nbegin sets;\n{}end;"),
    "folder, files": lambda scale: partial(load, None, parts=genes(50 * scale, 20), is_folder=True),
    "folder, taxa": lambda scale: partial(load, None, parts=genes(10, 200 * scale), is_folder=True),
    "folder as loci": lambda scale: partial(as_loci, genes(100 * scale, 20), None),
    "Newick, trees": lambda scale: partial(read_trees, lines([ladder(50)] * 50 * scale).encode()),
    "Newick, taxa": lambda scale: partial(read_trees, ladder(2_500 * scale).encode()),
    "NEXUS trees, trees": lambda scale: nexus_trees(50 * scale, 50),
    "NEXUS trees, taxa": lambda scale: nexus_trees(1, 2_500 * scale),
    "table, rows": lambda scale: table(1_000 * scale, 2),
    "table, columns": lambda scale: table(500, 4 * scale),
}
