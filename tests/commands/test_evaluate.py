import math

import pytest

from rami.errors import InputError
from tests.commands.samples import PROTEIN, TREE, WRONG_TREE, evolve, fasta, jukes_cantor, printed_json, read_tree, rf

CODONS = b"HKY+G, early = 1-400\\3, 2-400\\3\nK80+I, late = 3-400\\3\n"


def test_fixed_scores_the_tree_as_it_is(cli, gene, tmp_path):
    arguments = ["--tree", "true.nwk", "--model", "JC", "--fixed", "--site-likelihoods", "--json"]
    result = printed_json(cli("evaluate", "gene.fasta", *arguments))
    sites = jukes_cantor(gene, TREE)
    assert result["log_likelihood"] == pytest.approx(sum(sites), abs=1e-7)
    assert result["site_log_likelihoods"] == pytest.approx(sites, abs=1e-9)
    assert result["free_parameters"] == 13
    assert result["bic"] == pytest.approx(13 * math.log(400) - 2 * sum(sites))
    header, row = (tmp_path / "gene.sitelh").read_text().splitlines()
    assert header == "1 400"
    assert [float(value) for value in row.split()[1:]] == pytest.approx(sites, abs=1e-6)
    assert (tmp_path / "gene.tree.nwk").read_text() == result["tree"] + "\n"


def test_sites_of_interleaved_partitions_come_in_the_order_of_the_columns(client, gene):
    scheme = b"JC, odd = 1-400\\2\nJC, even = 2-400\\2\n"
    result = client.evaluate(fasta(gene), TREE, model=scheme, fixed=True, site_likelihoods=True)
    assert result["site_log_likelihoods"] == pytest.approx(jukes_cantor(gene, TREE), abs=1e-9)


def test_fitting_gains_and_reports_the_score_of_what_it_writes(client, gene):
    result = client.evaluate(fasta(gene), TREE, model="JC")
    assert result["log_likelihood"] > sum(jukes_cantor(gene, TREE))
    assert result["log_likelihood"] == pytest.approx(sum(jukes_cantor(gene, result["tree"])), abs=1e-6)


@pytest.mark.parametrize(
    ("model", "brlen"),
    [("GTR+I+G", None), ("HKY+R3", None), (CODONS, "scaled"), (CODONS, "linked"), (CODONS, "unlinked")],
)
def test_written_files_read_back_to_the_same_score(client, gene, model, brlen):
    fitted = client.evaluate(fasta(gene), TREE, model=model, brlen=brlen)
    tree = fitted.files["partition-trees.nwk" if brlen == "unlinked" else "tree.nwk"]
    again = client.evaluate(fasta(gene), tree, model=fitted.files["model.txt"], brlen=brlen, fixed=True)
    assert again["log_likelihood"] == pytest.approx(fitted["log_likelihood"], abs=1e-4)
    assert again["warnings"] == []


def test_several_trees_are_listed_and_the_best_is_described(client, gene):
    result = client.evaluate(fasta(gene), f"{WRONG_TREE}\n{TREE}", model="JC", fixed=True)
    expected = [sum(jukes_cantor(gene, tree)) for tree in (WRONG_TREE, TREE)]
    assert [tree["log_likelihood"] for tree in result["trees"]] == pytest.approx(expected)
    assert rf(result["tree"], TREE) == 0


def test_lengths_can_be_held_while_the_model_is_fitted(client, gene):
    result = client.evaluate(fasta(gene), TREE, model="K80", fix_lengths=True)
    assert read_tree(result["tree"]).length() == pytest.approx(read_tree(TREE).length())
    assert result["log_likelihood"] > sum(jukes_cantor(gene, TREE))


def test_fixed_warns_of_what_has_no_value(client, gene):
    first, second = client.evaluate(fasta(gene), "((a,b),(c,d),((e,f),(g,h)));", model="GTR+G", fixed=True)["warnings"]
    assert "start values" in first
    assert "default length" in second


def test_auto_selects_the_model_on_the_tree(client, gene):
    assert client.evaluate(fasta(gene), TREE, model="auto")["partitions"][0]["model_name"] == "JC"


def test_a_matrix_that_the_model_names_is_sent_along(cli, client, tmp_path):
    protein = fasta(evolve(60, alphabet=PROTEIN))
    (tmp_path / "protein.fasta").write_bytes(protein)
    (tmp_path / "true.nwk").write_text(TREE)
    (tmp_path / "flat.paml").write_text("\n".join(" ".join(["1"] * row) for row in range(1, 20)) + "\n" + "0.05 " * 20)
    expected = client.evaluate(protein, TREE, model="POISSON", fixed=True)["log_likelihood"]
    for model in ("PROTGTR{flat.paml}", "flat.paml"):
        found = printed_json(cli("evaluate", "protein.fasta", "--tree", "true.nwk", "-m", model, "--fixed", "--json"))
        assert found["log_likelihood"] == pytest.approx(expected)


def test_ancestors_of_mixed_data_have_each_partition_s_own_states(client, gene):
    binary = evolve(30, alphabet="01")
    mixed = fasta({name: gene[name][:50] + binary[name] for name in gene})
    result = client.evaluate(mixed, TREE, model=b"JC, dna = 1-50\nBIN, traits = 51-80\n", ancestral=True)
    header, *rows = (line.split("\t") for line in result.files["ancestral.tsv"].decode().splitlines())
    assert header == ["Node", "Part", "Site", "State", "p_A", "p_C", "p_G", "p_T", "p_0", "p_1"]
    assert len(rows) == 6 * 80
    for _, part, site, state, *cells in rows:
        values = {name[2:]: float(cell) for name, cell in zip(header[4:], cells, strict=True) if cell}
        assert (part, "".join(values)) == (("1", "ACGT") if int(site) <= 50 else ("2", "01"))
        assert sum(values.values()) == pytest.approx(1, abs=1e-4)
        assert values[state] == max(values.values())


def test_a_tree_of_other_taxa_is_refused_with_the_difference(client, gene):
    with pytest.raises(InputError, match="stranger"):
        client.evaluate(fasta(gene), TREE.replace("h:", "stranger:"), model="JC")


def test_a_misspelled_option_is_not_ignored(client, gene):
    with pytest.raises(TypeError, match="fixd"):
        client.evaluate(fasta(gene), TREE, fixd=True)
