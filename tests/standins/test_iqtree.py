"""`rami-iqtree`'s files, against a plain likelihood, DendroPy and IQ-TREE's own values."""

import csv
import re

import pytest

from tests.commands.samples import TREE, WRONG_TREE, clades, evolve, fasta, jukes_cantor, read_tree, rf

GENE = evolve()


def value(report, label):
    return float(re.search(rf"^{re.escape(label)}[^:]*: (\S+)", report, re.MULTILINE)[1])


def test_a_search_writes_a_tree_whose_likelihood_the_report_gives(shell, text):
    printed = shell("iqtree -s gene.fa -mset JC,HKY -o g,h -nt AUTO -ntmax 2 -mem 4GB").stdout
    tree, report = text("gene.fa.treefile"), text("gene.fa.iqtree")
    assert rf(tree, TREE) == 0
    first, _, _ = read_tree(tree).seed_node.child_nodes()
    assert {leaf.taxon.label for leaf in first.leaf_iter()} == {"g", "h"}
    score = sum(jukes_cantor(GENE, tree))
    assert value(report, "Log-likelihood of the tree") == pytest.approx(score, abs=1e-3)
    assert value(printed, "BEST SCORE FOUND") == pytest.approx(score, abs=1e-3)
    assert "Best-fit model according to BIC: JC\n" in report
    assert "Best-fit model: JC chosen according to BIC\n" in printed
    assert text("gene.fa.log") == printed
    assert "This program is Rami, not IQ-TREE" in report


def test_a_finished_run_is_replaced_only_with_redo_but_a_search_may_follow_a_selection(shell, text):
    shell("iqtree -s gene.fa -m MF -mset JC -mrate E,G")
    shell("iqtree -s gene.fa -m JC -fast")
    before = text("gene.fa.log")
    assert "-redo" in shell("iqtree -s gene.fa -m F81 -fast", code=2).stdout
    assert text("gene.fa.log") == before
    shell("iqtree -s gene.fa -m F81 -fast -redo")
    assert "Model of substitution: F81+F\n" in text("gene.fa.iqtree")


@pytest.mark.parametrize(
    ("flag", "trees", "count"), [("-b 6", "boottrees", 6), ("-bb 1000 -wbt -bnni", "ufboot", 1000)]
)
def test_labels_are_the_shares_of_the_bootstrap_trees(shell, text, tmp_path, flag, trees, count):
    (tmp_path / "short.fa").write_bytes(fasta(evolve(30)))
    shell(f"iqtree -s short.fa -m JC -alrt 1000 {flag} -o e -pre x")
    lines = text(f"x.{trees}").splitlines()
    assert len(lines) == count
    held = {line: clades(line) for line in set(lines)}
    for name, labels in (("x.treefile", 2), ("x.contree", 1)):
        for node in read_tree(text(name)).internal_nodes(exclude_seed_node=True):
            clade = frozenset(leaf.taxon.label for leaf in node.leaf_iter())
            assert len(node.label.split("/")) == labels
            assert (
                abs(float(node.label.split("/")[-1]) - 100 * sum(clade in held[line] for line in lines) / count) <= 0.5
            )
    score = value(text("x.iqtree"), "Log-likelihood of consensus tree")
    assert score == pytest.approx(sum(jukes_cantor(evolve(30), text("x.contree"))), abs=1e-3)
    if trees == "ufboot":
        names = re.findall(r"\] '(\w)'", text("x.splits.nex"))
        rows = re.findall(r"^\t(\S+)\t (.*),$", text("x.splits.nex"), re.MULTILINE)
        assert len(rows) > 13
        for percent, numbers in rows:
            side = frozenset(names[int(number) - 1] for number in numbers.split())
            assert float(percent) == pytest.approx(sum(side in held[line] for line in lines) / 10)


def test_named_nodes_have_their_own_states(shell, text, tmp_path):
    near = TREE.replace("g:0.2", "g:0.000001").replace("a:0.1,", "a:0.000001,")
    (tmp_path / "near.nwk").write_text(near)
    shell("iqtree -s gene.fa -m JC -te near.nwk -blfix -asr -wsl -o c -pre x")
    rows = [line.split("\t") for line in text("x.state").splitlines()[2:]]
    for taxon in "ag":
        parent = read_tree(text("x.treefile")).find_node_with_taxon_label(taxon).parent_node.label
        assert "".join(row[2] for row in rows if row[0] == parent) == GENE[taxon]
    assert list(map(float, text("x.sitelh").split()[3:])) == pytest.approx(jukes_cantor(GENE, near), abs=1e-5)


def test_user_trees_are_tested(shell, text):
    shell("iqtree -s gene.fa -m JC -n 0 -z three.nwk -zb 1000 -zw -au -pre x")
    header, _, *rows = re.search(r"^Tree +logL.*?\n\n", text("x.iqtree"), re.M | re.S)[0].strip().splitlines()
    assert header.split()[3:] == ["bp-RELL", "p-KH", "p-SH", "p-WKH", "p-WSH", "c-ELW", "p-AU"]
    assert [row.split()[4::2] for row in rows] == [["+"] * 7, ["-"] * 7, ["+"] * 7]
    second = text("x.trees").splitlines()[1].partition("]")[2]
    assert rf(second, WRONG_TREE) == 0
    assert float(rows[1].split()[1]) == pytest.approx(sum(jukes_cantor(GENE, second)), abs=1e-3)


def test_the_fitted_partition_file_reads_back(shell, text, tmp_path):
    sets = r"charset one = 1-400\3 2-400\3; charset two = 3-400\3; charpartition p = TIM2+G: one, HKY+I+R2: two;"
    (tmp_path / "p.nex").write_text(f"#nexus\nbegin sets;\n{sets}\nend;\n")
    shell("iqtree -s gene.fa -q p.nex -te true.nwk")
    assert re.findall(r"^ +\d  (\S+)", text("p.nex.iqtree"), re.M) == ["TIM2+F+G4", "HKY+F+I+R2"]
    assert value(text("p.nex.iqtree"), "Number of free parameters") == 13 + 7 + 7
    shell("iqtree -s gene.fa -q p.nex.best_model.nex -te p.nex.treefile --show-lh -pre again")
    scores = [value(text(f"{prefix}.iqtree"), "Log-likelihood of the tree") for prefix in ("p.nex", "again")]
    assert scores[0] == pytest.approx(scores[1], abs=1e-3)


def test_fconst_adds_constant_sites(shell, text):
    shell("iqtree -s gene.fa -m JC -te true.nwk -blfix -fconst 10,0,5,0 -asr -pre x")
    longer = {name: sequence + "A" * 10 + "G" * 5 for name, sequence in GENE.items()}
    expected = sum(jukes_cantor(longer, TREE))
    assert value(text("x.iqtree"), "Log-likelihood of the tree") == pytest.approx(expected, abs=1e-3)


def test_a_folder_is_partitioned_only_by_p_and_a_model_serves_the_partitions_that_name_none(shell, text, tmp_path):
    (tmp_path / "loci").mkdir()
    for name, sites in (("one", slice(150)), ("two", slice(150, None))):
        (tmp_path / f"loci/{name}.fa").write_bytes(fasta({taxon: row[sites] for taxon, row in GENE.items()}))
    shell("iqtree -s loci/ -m JC -te true.nwk -blfix -wsl")
    assert "Input data: 8 sequences with 400 nucleotide sites" in text("loci.iqtree")
    assert list(map(float, text("loci.sitelh").split()[3:])) == pytest.approx(jukes_cantor(GENE, TREE), abs=1e-5)
    shell("iqtree -Q loci -mset JC -mrate E -te true.nwk -asr -pre q")
    assert value(text("q.iqtree"), "Number of free parameters") == 2 * 13
    sets = "charset one = 1-150; charset two = 151-400; charpartition p = : one, F81: two;"
    (tmp_path / "parts").write_text(f"#nexus\nbegin sets; {sets} end;\n")
    for flags, models in (("-m K2P", ["K2P", "F81+F"]), ("-m TEST -mset JC -mrate E", ["JC", "JC"])):
        shell(f"iqtree -s gene.fa -spp parts {flags} -te true.nwk -redo")
        assert re.findall(r"^ +\d  (\S+)", text("parts.iqtree"), re.M) == models


def test_czb_collapses_the_branch_that_no_site_supports_and_wsr_gives_variable_sites_higher_rates(
    shell, text, tmp_path
):
    rows = {"a": "AAAAAAT", "b": "CAAAAAT", "c": "ACAAAAT", "d": "AACAGGC", "e": "AAACGGC"}
    (tmp_path / "few.fa").write_bytes(fasta({name: row + "ACGT" * 20 for name, row in rows.items()}))
    shell("iqtree -s few.fa -m JC+G{0.5} -czb -alrt 1000 -wsr -pre x")
    assert [len(node.child_nodes()) for node in read_tree(text("x.treefile")).internal_nodes()] == [4, 2]
    header, *table = (line.split("\t") for line in text("x.rate").splitlines()[1:])
    assert header == ["Site", "Rate", "Cat", "C_Rate"]
    rates = [float(row[1]) for row in table]
    assert (len(rates), min(rates[:7]) > 1 > max(rates[7:])) == (87, True)


def test_merging_joins_partitions_that_evolved_alike(shell, text, tmp_path):
    (tmp_path / "parts").write_text("DNA, one = 1-150\nDNA, two = 151-400\n")
    shell("iqtree -s gene.fa -p parts -m MFP+MERGE -mset JC -mrate E -fast -wsl")
    assert re.findall(r"charset \S+ = (.*);", text("parts.best_scheme.nex")) == ["1-400"]
    expected = jukes_cantor(GENE, text("parts.treefile"))
    assert list(map(float, text("parts.sitelh").split()[3:])) == pytest.approx(expected, abs=1e-5)


def test_locus_trees_and_their_concordance(shell, text, tmp_path):
    (tmp_path / "loci").mkdir()
    for number, tree in enumerate((TREE, WRONG_TREE, TREE, TREE)):
        (tmp_path / f"loci/g{number}.fa").write_bytes(fasta(evolve(newick=tree, seed=number)))
    shell("iqtree -S loci -m JC -fast -alrt 1000")
    assert [rf(line, TREE) for line in text("loci.treefile").splitlines()] == [0, 10, 0, 0]
    assert len(re.findall(r"\)[0-9.]+:", text("loci.treefile"))) == 4 * 5
    (tmp_path / "labelled.nwk").write_text(TREE.replace("):", ")90/80:"))
    shell("iqtree -t labelled.nwk --gcf loci.treefile -p loci --scf 100 --prefix c")
    rows = list(csv.DictReader(text("c.cf.stat").splitlines()[1:], delimiter="\t"))
    assert [(row["gCF"], row["gCF_N"], row["gN"], row["Label"]) for row in rows] == [("75", "3", "4", "90/80")] * 5
    factors = {row["ID"]: float(row["sCF"]) for row in rows}
    pairs = zip(*(read_tree(text(f"c.cf.{name}")).internal_nodes(True) for name in ("branch", "tree")), strict=True)
    for numbered, labelled in pairs:
        assert float(labelled.label.removeprefix("90/80/75.0/")) == pytest.approx(factors[numbered.label], abs=0.06)


def test_sets_of_trees(shell, text):
    shell("iqtree -t three.nwk -con && iqtree -rf_all three.nwk && iqtree -t three.nwk -sup true.nwk")
    assert rf(text("three.nwk.contree"), TREE) == 0
    assert text("three.nwk.rfdist").splitlines()[2].split() == ["Tree1", *map(str, (10, 0, 10))]
    assert re.findall(r"\)(\d+):", text("true.nwk.suptree")) == ["67"] * 5


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("-m MF -mtree", "-mtree is not supported"),
        ("-alrt 0", "parametric"),
        ("-B 10", "from 1000 up"),
        ("-B 1000 -b 100", "Choose one"),
        ("-o nobody", "not in the alignment"),
        ("-m MFP+LM", "not supported"),
        ("-m GRT", "Unknown model"),
        ("--merge sometimes -p parts -m MFP", "not supported"),
        ("-te true.nwk -blscale", "each branch or none"),
        ("-au", "-z"),
        ("-frobnicate", "not a flag"),
        ("-pre", "needs a value"),
    ],
)
def test_what_cannot_be_honoured_is_an_error(shell, tmp_path, flags, words):
    (tmp_path / "parts").write_text("DNA, one = 1-150\nDNA, two = 151-400\n")
    assert words in shell(f"iqtree -s gene.fa {flags}", code=2).stderr
    assert not (tmp_path / "gene.fa.treefile").exists()
