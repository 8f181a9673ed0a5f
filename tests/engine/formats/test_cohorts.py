"""A cohort gives one alignment, however its calls are shared out among records and files."""

import gzip
import shutil
import subprocess

import pytest

from rami_engine.formats.folders.collection import Part
from rami_engine.formats.load import load
from rami_engine.formats.text import Source
from tests.cohorts import Cohort
from tests.reading import fasta, layout_of, read, refused, rows_of

SEEDS = range(12)


def files(texts, **options):
    parts = [Part(name.partition(".")[0], name, lambda text=text: text.encode()) for name, text in texts.items()]
    return load(None, source="folder", parts=parts, **options)


def reference_of(cohort):
    return Source("ref.fa", fasta(cohort.reference).encode())


def one_file(cohort):
    return {
        "joined": cohort.records,
        "split": cohort.split(),
        "split and trimmed": cohort.split(trimmed=True),
        "each record twice": [*cohort.split(), *cohort.split()],
        "a record for each sample": cohort.unmerged(),
    }


@pytest.mark.parametrize("seed", SEEDS)
def test_one_vcf_in_any_form_is_the_fasta(seed, monkeypatch):
    monkeypatch.setattr("rami_engine.formats.genomes.vcf_calls._BLOCK_CELLS", 300 << seed)
    cohort = Cohort(seed)
    assert rows_of(read(fasta(cohort.rows))) == cohort.rows
    for form, records in (one_file(cohort) | {"gVCF": cohort.merged_blocks()}).items():
        text = cohort.text(cohort.shuffled(records))
        assert rows_of(read(text, reference=reference_of(cohort))) == cohort.rows, form


@pytest.mark.parametrize("seed", SEEDS)
def test_with_no_reference_every_form_has_the_same_sites(seed):
    cohort = Cohort(seed)
    found = [read(cohort.text(cohort.shuffled(records))) for records in one_file(cohort).values()]
    found.append(files({name: cohort.text(cohort.records, [name]) for name in cohort.rows}))
    places = found[0].positions.places.tolist()
    for loaded in found:
        assert loaded.positions.places.tolist() == places
        assert rows_of(loaded) == {name: "".join(row[at] for at in places) for name, row in cohort.rows.items()}


@pytest.mark.parametrize("seed", SEEDS)
def test_files_of_some_samples_each_are_the_fasta(seed):
    cohort = Cohort(seed)
    names, genome = list(cohort.rows), "".join(cohort.reference.values())

    def maple(name):
        return f">{name}\n" + "".join(
            f"{base}\t{at + 1}\n" for at, base in enumerate(cohort.rows[name]) if base != genome[at]
        )

    forms = {
        "by sample": {name: cohort.text(cohort.variants_of([name]), [name]) for name in names},
        "by batch": {some[0]: cohort.text(cohort.variants_of(some), some) for some in (names[:3], names[3:])},
        "gVCF": {name: cohort.text(cohort.blocks_of(name), [name], "##GVCFBlock0-1=x") for name in names},
        "by contig": {one: cohort.text([r for r in cohort.records if r.contig == one]) for one in ("two", "one")},
        "by region": {str(at): cohort.text(cohort.records[at : at + 10]) for at in range(0, len(cohort.records), 10)},
        "MAPLE and VCF": {name: maple(name) for name in names[:4]} | {"rest": cohort.text(cohort.records, names[4:])},
    }
    for form, texts in forms.items():
        loaded = files(texts, reference=reference_of(cohort), is_folder=bool(seed % 2))
        assert rows_of(loaded) == cohort.rows, form
        assert [part.differences is not None for part in loaded.dataset.partitions] == [True]
        assert "stacked as 7 samples" in loaded.notes[0]


@pytest.mark.skipif(not shutil.which("bcftools"), reason="bcftools is not installed")
@pytest.mark.parametrize("seed", range(3))
def test_what_bcftools_splits_and_merges(seed, tmp_path):
    cohort = Cohort(seed)

    def bcftools(*arguments):
        return subprocess.run(["bcftools", *arguments], cwd=tmp_path, capture_output=True, check=True).stdout

    (tmp_path / "all.vcf").write_text(cohort.text(cohort.records))
    for name in cohort.rows:
        bcftools("view", "-s", name, "-Oz", "-o", f"{name}.gz", "all.vcf")
        bcftools("index", f"{name}.gz")
    texts = [bcftools("norm", "-m", mode, "all.vcf") for mode in ("-any", "-snps", "-indels", "-both")]
    texts += [bcftools("merge", "-m", mode, *(f"{name}.gz" for name in cohort.rows)) for mode in ("none", "all")]
    for text in texts:
        assert rows_of(read(gzip.compress(text), reference=reference_of(cohort))) == cohort.rows


def sample(name, *records, contig="chr", length=8):
    lines = [f"##fileformat=VCFv4.2\n##contig=<ID={contig},length={length}>"]
    lines.append(f"#CHROM POS ID REF ALT QUAL FILTER INFO FORMAT {name}")
    lines += ["{} {} . {} {} . . . GT {}".format(contig, *record.split(None, 3)) for record in records]
    return "\n".join(lines) + "\n"


REFERENCE = Source("ref.fa", b">chr\nACGTACGT\n")


def test_a_folder_with_other_files_and_a_sample_with_no_variant():
    texts = {"a.vcf": sample("a", "2 C T 1"), "a.vcf.tbi": "TBI\1\0\0", "b.vcf": sample("b"), "notes": "Run 12\n"}
    loaded = files(texts, is_folder=True, reference=REFERENCE)
    assert rows_of(loaded) == {"a": "ATGTACGT", "b": "ACGTACGT"}
    assert '2 files passed over (no alignment): "a.vcf.tbi", "notes"' in loaded.warnings[0]


def test_samples_of_one_name_are_named_after_their_files():
    loaded = files({"a.vcf": sample("unknown", "2 C T 1"), "b.vcf": sample("unknown", "3 G A 1")})
    assert rows_of(loaded) == {"a": "TG", "b": "CA"} and "named after its file" in loaded.warnings[0]


def test_files_of_the_same_samples_with_no_reference_are_loci():
    loaded = files({"x.vcf": sample("a b", "2 C T 1 0"), "y.vcf": sample("a b", "2 G A 0 1", length=5)})
    assert layout_of(loaded) == {"x": [1], "y": [2]}


def test_maple_files_that_each_hold_the_reference():
    assert rows_of(files({"x": ">r\nACGT\n>a\nt 1\n", "y": ">r\nACGT\n>b\nn 2 2\n"})) == {"a": "TCGT", "b": "A--T"}


@pytest.mark.parametrize(
    ("second", "reference", "pieces"),
    [
        (sample("a", "5 A T 1"), REFERENCE, ['"a" is in a.vcf and in z.vcf']),
        (sample("a c", "2 C T 1 0"), None, ['"a" is in a.vcf and in z.vcf']),
        (sample("c", "2 G T 1"), None, ["z.vcf, line 4", "REF disagrees with that of a.vcf, line 4"]),
        (sample("c", "2 C T 1", length=9), None, ["9 sites in z.vcf, but 8 in a.vcf"]),
        (sample("c", "2 C T 1", contig="other"), None, ['"other"', '"chr"', "--reference"]),
        (">r\nACGTACGT\n>c\nt 1\n", None, ["do not have one reference"]),
        (">chr\nACGTACGT\n", None, ["z.vcf holds whole sequences", "--reference"]),
    ],
    ids=lambda value: value[-1] if isinstance(value, list) else "",
)
def test_files_that_cannot_be_stacked(second, reference, pieces):
    with refused(*pieces):
        files({"a.vcf": sample("a", "2 C T 1"), "b.vcf": sample("b"), "z.vcf": second}, reference=reference)
