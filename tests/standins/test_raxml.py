"""`rami-raxml` as scripts use it: its files, and the lines of its log."""

import csv
import re
import subprocess
import sys

import pytest

from tests.commands.samples import TREE, WRONG_TREE, evolve, fasta, jukes_cantor, read_tree, rf, tip_names

GENE = evolve()


@pytest.fixture
def raxml(shared_daemon, tmp_path):
    (tmp_path / "gene.fa").write_bytes(fasta(GENE))
    (tmp_path / "true.nwk").write_text(TREE)
    (tmp_path / "three.nwk").write_text("\n".join([TREE, WRONG_TREE, TREE]))

    def run(flags, code=0):
        command = [sys.executable, "-c", "from rami.raxml import main; main()", *flags.split()]
        process = subprocess.run(command, cwd=tmp_path, env=shared_daemon.environment, capture_output=True, text=True)
        assert process.returncode == code, process.stderr
        return process.stdout

    return run


@pytest.fixture
def read(tmp_path):
    return lambda name, prefix="x": (tmp_path / f"{prefix}.raxml.{name}").read_text()


def value(text, label):
    return float(re.search(rf"^{re.escape(label)}: (\S+)", text, re.MULTILINE)[1])


def test_all_writes_every_file_and_its_model_and_tree_read_back(raxml, read):
    printed = raxml("--all --msa gene.fa --model HKY+G --tree pars{1},rand{1} --bs-trees 5 --simd avx --prefix x")
    assert "NOTE: --simd has no effect" in printed
    assert rf(read("bestTree"), TREE) == rf(read("support"), TREE) == 0
    assert [len(read(name).splitlines()) for name in ("mlTrees", "startTree", "bootstraps")] == [2, 2, 5]
    assert len(re.findall(r"ML tree search #\d, logLikelihood: -\d+\.\d{6}\n", read("log"))) == 2
    assert re.search(r"^AIC score: \S+ / AICc score: \S+ / BIC score: \S+$", read("log"), re.MULTILINE)
    assert value(read("log"), "Free parameters (model + branch lengths)") == 13 + 5
    assert value(read("log"), "Elapsed time") > 0
    again = raxml("--loglh --msa gene.fa --model x.raxml.bestModel --tree x.raxml.bestTree")
    assert value(again, "Final LogLikelihood") == pytest.approx(value(read("log"), "Final LogLikelihood"), abs=1e-4)


def test_results_are_replaced_only_with_redo(raxml, read, tmp_path):
    raxml("--start --msa gene.fa --model JC --tree rand{2} --seed 1")
    before = read("startTree", "gene.fa"), read("log", "gene.fa")
    assert "--redo" in raxml("--start --msa gene.fa --model JC --tree pars{3}", code=2)
    assert (read("startTree", "gene.fa"), read("log", "gene.fa")) == before
    raxml("--start --msa gene.fa --model JC --tree pars{3} --redo")
    assert len(read("startTree", "gene.fa").splitlines()) == 3


def test_a_parsed_alignment_carries_its_model(raxml, tmp_path):
    assert "Alignment sites / patterns: 400 / " in raxml("--parse --msa gene.fa --model JC --prefix x")
    (tmp_path / "gene.fa").unlink()
    printed = raxml("--loglh --msa x.raxml.rba --tree true.nwk --precision 9")
    assert value(printed, "Final LogLikelihood") == pytest.approx(sum(jukes_cantor(GENE, TREE)), abs=1e-7)
    assert sorted(path.name for path in tmp_path.glob("*.raxml.*")) == ["x.raxml.log", "x.raxml.rba"]


def test_site_likelihoods_and_ancestors(raxml, read):
    fixed = "--msa gene.fa --model JC --tree true.nwk --opt-branches off --precision 2"
    raxml(f"--sitelh {fixed} --prefix x")
    assert [float(word) for word in read("siteLH").split()[3:]] == pytest.approx(jukes_cantor(GENE, TREE), abs=1e-6)
    assert "a:0.10," in read("bestTree")
    raxml(f"--ancestral {fixed} --prefix y")
    header, first, *_ = (line.split("\t") for line in read("ancestralProbs", "y").splitlines())
    assert header == ["Node", "Site", "State", "p_A", "p_C", "p_G", "p_T"]
    states = dict(line.split("\t") for line in read("ancestralStates", "y").splitlines())
    assert states[first[0]][0] == first[2]
    assert sorted(re.findall(r"Node\d", read("ancestralTree", "y"))) == sorted(states)


def test_ancestors_leave_out_the_root_of_a_rooted_tree(raxml, read, tmp_path):
    (tmp_path / "rooted.nwk").write_text("(((a,b),(c,d)),((e,f),(g,h)));")
    raxml("--ancestral --msa gene.fa --model JC --tree rooted.nwk --prefix x")
    named = {line.split("\t")[0] for name in ("Probs", "States") for line in read(f"ancestral{name}").splitlines()}
    assert named - {"Node"} == set(re.findall(r"\)(\w+)", read("ancestralTree"))) == {f"Node{n}" for n in range(1, 7)}


def test_mutmap_puts_each_change_on_its_branch(raxml, read, tmp_path):
    starts = {"a": "AAAT", "b": "AAAA", "c": "AAAA", "d": "CAAA", "e": "CAGA"}
    (tmp_path / "few.fa").write_bytes(fasta({name: start + "ACGT" * 20 for name, start in starts.items()}))
    (tmp_path / "few.nwk").write_text("(a,b,(c,(d,e)));")
    raxml("--mutmap --msa few.fa --model JC --tree few.nwk --outgroup b --prefix x")
    above = read_tree(read("mutationMapTree")).find_node_with_taxon_label("e").parent_node.label
    rows = csv.DictReader(read("mutationMapList").splitlines(), delimiter="\t")
    changes = {(row["node"], row["from"] + row["site"] + row["to"]) for row in rows}
    assert changes == {("a", "A4T"), (above, "A1C"), ("e", "A3G")}


def test_distances_consensus_and_support(raxml, read):
    raxml("--rfdist three.nwk --prefix x")
    apart = rf(TREE, WRONG_TREE)
    assert (
        read("rfDistances") == f"0\t1\t{apart}\t{apart / 10:.6f}\n0\t2\t0\t0.000000\n1\t2\t{apart}\t{apart / 10:.6f}\n"
    )
    assert value(read("log"), "Number of unique topologies in this tree set") == 2
    assert value(read("log"), "Average relative RF distance in this tree set") == pytest.approx(apart / 15, abs=1e-6)
    raxml("--consense MR60 --tree three.nwk --prefix x")
    assert rf(read("consensusTreeMR60"), TREE) == 0
    raxml("--support --tree true.nwk --bs-trees three.nwk --bs-metric fbp,tbe --prefix x")
    assert re.findall(r"\)(\d+):", read("supportFBP")) == ["67"] * 5
    assert tip_names(read("supportTBE")) == sorted(GENE)


def test_bootstrap_difficulty_and_model_selection(raxml, read):
    assert "NOTE: The seed is 1" in raxml("--bootstrap --msa gene.fa --model JC --bs-trees 4 --prefix x")
    assert [tip_names(tree) for tree in read("bootstraps").splitlines()] == [sorted(GENE)] * 4
    assert re.search(r"Predicted difficulty: 0\.[012]\d\n", raxml("--pythia --msa gene.fa --nofiles"))
    raxml("--moose --msa gene.fa --prefix x")
    assert read("moose.bestModel") == "JC, noname = 1-400\n"


def test_pt_prints_the_difficulty_alone(raxml, tmp_path):
    assert re.fullmatch(r"\S+ Predicted difficulty: 0\.[012]\d\n", raxml("--pt --msa gene.fa"))
    assert not list(tmp_path.glob("*.raxml.*"))


def test_gcf_counts_only_the_gene_trees_that_could_hold_the_branch(raxml, read, tmp_path):
    (tmp_path / "species.nwk").write_text("(a,b,(c,(d,e)90)90);")
    (tmp_path / "genes.nwk").write_text("(a,b,(c,(d,e)));\n(a,c,(b,(d,e)));\n(a,b,(c,d));\n")
    raxml("--gcf genes.nwk --tree species.nwk --prefix x")
    raxml("--support --bs-metric gcf --bs-trees genes.nwk --tree species.nwk --prefix y")
    assert read("support") == read("support", "y") == "(a,b,(c,(d,e)100.0)66.7);\n"


def test_sh_tests_the_given_tree_or_the_one_that_it_finds(raxml, read, tmp_path):
    (tmp_path / "wrong.nwk").write_text(TREE.replace("b", "_").replace("c", "b").replace("_", "c"))
    raxml("--sh --msa gene.fa --model JC --tree wrong.nwk --prefix x")
    assert rf(read("support"), TREE) == 4
    assert sorted(float(label) > 80 for label in re.findall(r"\)([0-9.]+):", read("support")))[2:] == [True] * 3
    raxml("--sh 1000 --msa gene.fa --model JC --prefix y")
    assert rf(read("support", "y"), TREE) == 0
    assert [float(label) > 80 for label in re.findall(r"\)([0-9.]+):", read("support", "y"))] == [True] * 5


def test_opt_topology_off_fits_the_start_trees_as_they_are(raxml, read):
    raxml("--start --msa gene.fa --model JC --tree rand{2} --prefix s")
    printed = raxml("--msa gene.fa --model JC --tree rand{2} --opt-topology off --prefix x")
    assert list(map(rf, read("mlTrees").splitlines(), read("startTree", "s").splitlines())) == [0, 0]
    assert value(printed, "Final LogLikelihood") == pytest.approx(sum(jukes_cantor(GENE, read("bestTree"))), abs=1e-4)


def test_morphology_stays_one_partition(raxml, tmp_path):
    (tmp_path / "characters.fa").write_bytes(fasta(evolve(alphabet="000112")))
    assert "comprises 1 partitions" in raxml("--evaluate --msa characters.fa --tree true.nwk")


def test_an_error_is_on_standard_output_and_in_the_log(raxml, read):
    assert "ERROR: " in raxml("--check --msa gene.fa --model GRT --prefix x", code=2)
    assert re.search(r"^ERROR: .*GRT", read("log"), re.MULTILINE)


def test_with_no_arguments_it_gives_the_version_that_drivers_look_for(raxml):
    assert re.search(r"RAxML-NG v\. 2\.", raxml(""))


def test_bsconverge_tells_trees_that_agree_from_trees_that_do_not(raxml, tmp_path):
    (tmp_path / "same.nwk").write_text(f"{TREE}\n" * 120)
    assert "test converged after 50 trees" in raxml("--bsconverge --bs-trees same.nwk")
    (tmp_path / "split.nwk").write_text(f"{TREE}\n{WRONG_TREE}\n" * 30)
    printed = raxml("--bsconverge --bs-trees split.nwk")
    assert re.findall(r"^ +(\d+) .* NO$", printed, re.MULTILINE) == ["50", "60"]
    assert "did not converge after 60 trees" in printed
    assert "test converged after 50 trees" in raxml("--bsconverge --bs-trees split.nwk --bs-cutoff 1")


def test_bsmsa_draws_columns_within_partitions(raxml, read, tmp_path):
    (tmp_path / "parts").write_text("JC, late = 101-400\nHKY, early = 1-100\n")
    raxml("--bsmsa --msa gene.fa --model parts --bs-trees 2 --prefix x")
    assert read("bootstrapMSA.partition") == "JC, late = 1-300\nHKY+FO, early = 301-400\n"
    own = list(zip(*GENE.values(), strict=True))
    for number in (1, 2):
        rows = dict(line.split() for line in read(f"bootstrapMSA.{number}.phy").splitlines()[1:])
        columns = list(zip(*(rows[name] for name in GENE), strict=True))
        assert len(columns) == 400
        assert set(columns[:300]) < set(own[100:])
        assert set(columns[300:]) < set(own[:100])
    assert read("bootstrapMSA.1.phy") != read("bootstrapMSA.2.phy")


def test_site_weights_survive_parsing_and_another_model(raxml, tmp_path):
    weights = [1 + site % 3 for site in range(400)]
    (tmp_path / "weights").write_text(" ".join(map(str, weights)))
    raxml("--parse --msa gene.fa --model GTR --site-weights weights --prefix x")
    printed = raxml("--loglh --msa x.raxml.rba --model JC --tree true.nwk")
    expected = sum(weight * score for weight, score in zip(weights, jukes_cantor(GENE, TREE), strict=True))
    assert value(printed, "Final LogLikelihood") == pytest.approx(expected, abs=1e-5)


def test_a_vcf_with_stamatakis_correction_scores_as_its_whole_genomes(raxml, tmp_path):
    columns = list(zip(*GENE.values(), strict=True))
    lines = ["##fileformat=VCFv4.2", "\t".join(["#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT", *GENE])]
    for position, column in enumerate(columns, 1):
        if len(bases := sorted(set(column))) > 1:
            calls = (str(bases.index(base)) for base in column)
            lines.append(
                "\t".join(["c", str(position), ".", bases[0], ",".join(bases[1:]), ".", ".", ".", "GT", *calls])
            )
    (tmp_path / "gene.vcf").write_text("\n".join(lines) + "\n")
    counts = "/".join(str(columns.count((base,) * 8)) for base in "ACGT")
    printed = raxml(f"--loglh --msa gene.vcf --msa-format VCF --model JC+ASC_STAM{{{counts}}} --tree true.nwk")
    assert value(printed, "Final LogLikelihood") == pytest.approx(sum(jukes_cantor(GENE, TREE)), abs=1e-5)


def test_terrace_counts_the_trees_that_missing_data_leave_alike(raxml, tmp_path):
    # No partition has both a and b, so they may trade places or be sisters.
    gappy = GENE | {"a": GENE["a"][:200] + "-" * 200, "b": "-" * 200 + GENE["b"][200:]}
    (tmp_path / "gappy.fa").write_bytes(fasta(gappy))
    (tmp_path / "parts").write_text("JC, one = 1-200\nJC, two = 201-400\n")
    assert "a terrace of 3 trees" in raxml("--terrace --msa gappy.fa --model parts --tree true.nwk")
    assert "no terrace" in raxml("--terrace --msa gene.fa --model parts --tree true.nwk")
