"""Input that is large in one way or another, through a real daemon and through the library."""

import gzip

import pytest

import rami_engine
from rami_engine.alignment.differences import Differences
from rami_engine.errors import LimitError
from tests.commands.samples import printed_json

RUNS = (">r\n" + "ACGT" * 250_000 + "".join(f"\n>s{number}\na 1 1000000" for number in range(40))).encode()


def test_the_names_of_a_folder_may_pass_grpcs_usual_limit(cli, tmp_path):
    folder = tmp_path.joinpath(*["f" * 240] * 14)
    folder.mkdir(parents=True)
    for number in range(1300):
        header = f"##fileformat=VCFv4.2\n#CHROM POS ID REF ALT QUAL FILTER INFO FORMAT s{number}\n"
        (folder / f"{number}.vcf").write_text(f"{header}c {number % 50 + 1} . A G . . . GT 1\n")
    assert sum(len(str(path)) for path in folder.iterdir()) > 4 << 20
    result = printed_json(cli("check", str(folder), "--json"))
    assert (result["taxa"], result["sites"]) == (1300, 50)


def test_files_of_one_sample_each_need_no_flag(cli, tmp_path):
    for name, site in ("a", 1), ("b", 2), ("c", 2):
        text = (
            f"##fileformat=VCFv4.2\n#CHROM POS ID REF ALT QUAL FILTER INFO FORMAT {name}\nc {site} . A G . . . GT 1\n"
        )
        (tmp_path / f"{name}.vcf.gz").write_bytes(gzip.compress(text.encode()))
    result = printed_json(cli("infer", "a.vcf.gz", "b.vcf.gz", "c.vcf.gz", "--model", "JC", "--no-report", "--json"))
    assert (result["taxa"], result["sites"]) == (3, 2)


def test_reading_counts_against_the_budget(daemon, tmp_path):
    with pytest.raises(LimitError, match="limit is 1,024 MiB"):
        rami_engine.check(RUNS, memory=1 << 30)
    (tmp_path / "runs.maple").write_bytes(RUNS)
    refusal = daemon.start("--memory", "1G").cli("check", "runs.maple", cwd=tmp_path)
    assert refusal.returncode == 4 and "runs.maple needs at least" in refusal.stderr


@pytest.mark.parametrize("options", [{}, {"mask": b"5-90"}, {"model": "GTR+G"}], ids=str)
def test_check_does_not_expand_an_outbreak(options, monkeypatch):
    expand, cells = Differences.expand, []
    monkeypatch.setattr(Differences, "expand", lambda own, at: cells.append(own.taxa * len(at)) or expand(own, at))
    genomes = "".join(f">s{n}\nn {n % 7 + 1} 20\n{'t' if n % 2 else 'g'} {4 * (n % 300) + 101}\n" for n in range(600))
    result = rami_engine.check(f">r\n{'ACGT' * 7500}\n{genomes}".encode(), **options)
    assert (result["taxa"], result["route"]["back_end"]) == (600, "sparse")
    # The route is chosen from a sample of the sequences.
    assert sum(cells) < 600 * result["patterns"]
