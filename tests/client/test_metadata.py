"""Tables as spreadsheets save them, and their way into the report."""

import bz2
import gzip
import json
import lzma
import re
from pathlib import Path

import pytest

from rami.errors import InputError
from rami.viewing.metadata import Table, add_to_page, read_table
from rami_options.tables import reading
from rami_options.tables.values import date_interval, read_values
from rami_server.report.page import report_files
from tests.report_examples import example_report

EXAMPLE = Path(__file__).resolve().parents[2] / "examples" / "example.fasta"


def embedded(page):
    return json.loads(re.search(rb'<script id="metadata"[^>]*>(.*?)</script>', page)[1])


@pytest.mark.parametrize(
    "content",
    [
        'name,"place; town"\na,"Zürich, CH"\n007,\n'.encode(),
        'name,"place; town"\r\na,"Zürich, CH"\r\n007\r\n,\r\n'.encode("utf-8-sig"),
        'name;"place; town"\r\na;Zürich, CH\r\n007;;\r\n'.encode("cp1252"),
        "sep=|\r\nname|place; town\r\na|Zürich, CH\r\n007|\r\n".encode(),
        "name\tplace; town\r\na\tZürich, CH\r\n007\t\r\n".encode("utf-16"),
        "\nname\tplace; town\ra \t Zürich, CH\r007".encode(),
        *(
            pytest.param(packer.compress("name\tplace; town\na\tZürich, CH\n007\n".encode()), id=packer.__name__)
            for packer in (gzip, bz2, lzma)
        ),
    ],
)
def test_every_dialect_gives_the_same_table(tmp_path, content):
    (tmp_path / "t").write_bytes(content)
    table = read_table(str(tmp_path / "t"))
    assert (table.columns, table.rows) == (["name", "place; town"], [["a", "Zürich, CH"], ["007", ""]])


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"", "needs a row of titles"),
        (b"name\na\n", "a column beside the names"),
        (b"PK\x03\x04", "Save it as CSV"),
        (gzip.compress(b"name,host\na,bat\n", mtime=0)[:-9], "truncated"),
        (b"name,host\na,bat\nb,cat,dog\n", "line 3: 3 cells"),
        (b'name,host\na,"bat\nb,cat\n', "Check its quotes"),
    ],
)
def test_a_bad_table_is_refused_with_the_reason(tmp_path, content, words):
    (tmp_path / "t").write_bytes(content)
    with pytest.raises(InputError, match=words):
        read_table(str(tmp_path / "t"))


def test_names_are_found_in_any_column_and_only_the_trees_rows_are_kept():
    page = report_files(example_report(["Homo_sapiens", "Pan", "Mus", "Bos"]))["report.html"].encode()
    rows = [["ape", "Homo sapiens"], ["</script>", "Pan"], ["twice", "Pan"], ["secret", "Other"], ["", "Mus"]]
    added, warnings = add_to_page(page, Table("t.csv", ["kind", "taxon"], rows))
    kept = embedded(added)
    assert kept["columns"] == ["kind"]
    assert sorted(kept["rows"]) == [["Homo_sapiens", "ape"], ["Mus", ""], ["Pan", "</script>"]]
    assert "no row for 'Bos'" in warnings[0] and "several rows for 'Pan'" in warnings[1]
    assert "No column" in add_to_page(page, Table("t.csv", ["a", "b"], [["x", "y"]]))[1][0]
    assert "--redo" in add_to_page(b"<html>", Table("t.csv", ["kind", "taxon"], rows))[1][0]


def rows_for(text, taxa="abc"):
    found = reading.for_taxa(reading.read_table(text.encode(), "t"), taxa)
    return found.columns, found.rows, found.warnings


@pytest.mark.parametrize("delimiter", ",;\t")
@pytest.mark.parametrize(
    "top",
    [
        "Sample sheet,,,\n,,,\n",
        "Sample sheet\n",
        "Samples,,,Values\n",
        "Exported,2024-01-01\n",
        "# made by x\n# a, b, c, d, e\n",
        "x,y,z\n\n",
    ],
)
@pytest.mark.parametrize("first", ["name", "#name", ""])
def test_headings_above_the_titles_are_passed_over(top, first, delimiter):
    text = f"{top}{first},host,date,titre\nz,cat,,\na,bat,2021,1\nb,cat,2020,2\nc,,2019,3\nTotal,,,6\n"
    rows = {"a": ["bat", "2021", "1"], "b": ["cat", "2020", "2"], "c": ["", "2019", "3"]}
    assert rows_for(text.replace(",", delimiter)) == (["host", "date", "titre"], rows, [])


@pytest.mark.parametrize(
    "text", ["a\tN\nb\tN\nc\tS\n", "a  N\nb N \nc S", "z,S\na,N\nb,N\nc,S\n", "Populations\nc;S\na;N\nb;N\n"]
)
def test_a_table_without_titles_loses_no_row(text):
    columns, rows, (warning,) = rows_for(text)
    assert (columns, rows) == (["Column 2"], {"a": ["N"], "b": ["N"], "c": ["S"]}) and "no row of titles" in warning


@pytest.mark.parametrize(
    ("notes", "read", "told"),
    [
        (['"clinic 4', "none", 'swab 5"'], None, "plain characters"),
        (['"clinic 4', '"x ""y"""', "none"], ['"clinic 4', 'x "y"', "none"], ""),
        (['"big" bat', "5'", '3"'], None, ""),
        (['"two\nlines"', "x", "y"], ["two\nlines", "x", "y"], ""),
        (['"a\ttab"', "x", "y"], ["a\ttab", "x", "y"], "read as one"),
    ],
)
def test_quotes_in_a_table_of_tabs(notes, read, told):
    text = "name\tnote\tland\n" + "".join(
        f"{name}\t{note}\t{name}ia\n" for name, note in zip("abc", notes, strict=True)
    )
    _, rows, warnings = rows_for(text)
    assert rows == {name: [note, f"{name}ia"] for name, note in zip("abc", read or notes, strict=True)}
    assert len(warnings) == bool(told) and told in "".join(warnings)


@pytest.mark.parametrize(
    ("cells", "delimiter", "numbers", "guess"),
    [
        ("950|1,200|NA", ",", [950, 1200], "1,200 is read as 1200"),
        ("950|1,200", ";", [950, 1.2], "1,200 is read as 1.2"),
        ("1,200|0,5", "\t", [1.2, 0.5], ""),
        ("1,200|2.5|1,234,567.5|12,34,567", ";", [1200, 2.5, 1234567.5, 1234567], ""),
        ("1.200|1.234,5", ";", [1200, 1234.5], ""),
        ("1.200|3", ",", [1.2, 3], ""),
        ("1\u00a0200,5|1'000|\u22122e3", ";", [1200.5, 1000, -2000], ""),
        ("1991-XX-XX|2021-07-02|1990|2020.25|XXXX-XX-XX", ",", [1991.5, 2021.5, 1990.5, 2020.25], ""),
    ],
)
def test_a_column_has_one_reading(cells, delimiter, numbers, guess):
    found = read_values(cells.split("|"), delimiter)
    assert (list(found.numbers.values()), found.guess) == (pytest.approx(numbers, abs=1e-9), guess)


@pytest.mark.parametrize("cell", ["1,2,3", "12 34", "EU", "2021-02-30", "2021-13", "03/04/2021", "1e999"])
def test_what_is_neither_a_number_nor_a_date(cell):
    assert read_values(["2020", cell], ",") is None


def test_a_date_is_an_interval():
    assert date_interval("199X-XX-XX") == (1990, 2000) and date_interval("1991-00-00") == (1991, 1992)
    assert date_interval("2020-02-XX") == date_interval("2020/2") == (2020 + 31 / 366, 2020 + 60 / 366)
    assert date_interval("2021-12-31T08:00:00Z") == (2021 + 364 / 365, 2022)


@pytest.mark.parametrize("name", ["dengue", "ebola", "h3n2", "mpox", "zika"])
def test_every_date_of_a_real_table_is_read(shared_data, name):
    content = (shared_data / "dated" / f"{name}.tsv").read_bytes()
    taxa = [line.split("\t")[0] for line in content.decode().splitlines()[1:]]
    found = reading.for_taxa(reading.read_table(content, name), taxa)
    dates = [row[0] for row in found.rows.values()]
    years = read_values(dates, "\t").numbers
    assert found.columns[0] == "date" and list(found.rows) == taxa and not found.warnings
    assert all(int(years[date]) == int(date[:4]) for date in dates)


def test_a_table_is_no_part_of_the_job(cli, tmp_path):
    names = re.findall(r">(\S+)", EXAMPLE.read_text())
    (tmp_path / "t.tsv").write_text("name\thost\n" + "".join(f"{name}\tbat\n" for name in names[1:]))
    plain, coloured = (cli("infer", EXAMPLE, "--json", *flags) for flags in ((), ("--metadata", "t.tsv")))
    assert plain.stdout == coloured.stdout
    assert f"no row for {names[0]!r}" in coloured.stderr.splitlines()[-1]
    assert cli("result", json.loads(plain.stdout)["job"], "--metadata=t.tsv", "--prefix=again").returncode == 0
    for prefix in ("example", "again"):
        assert len(embedded((tmp_path / f"{prefix}.report.html").read_bytes())["rows"]) == len(names) - 1
