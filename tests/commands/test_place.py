import json
import random
import re

import numpy as np
import pytest

from rami.errors import InputError
from rami_engine.formats.newick import parse_newick, write_newick
from rami_engine.trees.convert import to_topology, to_tree
from rami_engine.trees.pruning import keep_taxa
from rami_engine.trees.splits import topology_splits
from tests.commands.samples import PROTEIN, TREE, evolve, printed_json, rf
from tests.commands.samples import fasta as sample_fasta
from tests.outbreaks import LETTERS, fasta, outbreak, searched, workspace_of

OLD, NEW, SITES = 40, 6, 3000
MODEL = "HKY{1/5}+FU{0.3/0.2/0.2/0.3}"
NAMES = [f"g{taxon}" for taxon in range(OLD + NEW)]


@pytest.fixture(scope="module")
def case():
    """The genomes, the tree of the old ones, and the best log-likelihood of all."""
    masks = outbreak(OLD + NEW, SITES, 2.5, 5)
    fit = searched(workspace_of(masks), MODEL)
    return masks, write_newick(to_tree(keep_taxa(fit.topology, range(OLD)), NAMES)), fit.log_likelihood


def place(client, case, queries=slice(OLD, None), **options):
    masks, tree, _ = case
    options = {"model": MODEL, "min_branch": 1e-9} | options
    return client.place(fasta(masks[:OLD]).encode(), tree, fasta(masks[queries], queries.start).encode(), **options)


def score(client, text, tree, **options):
    options = {"model": MODEL, "min_branch": 1e-9, "representation": "dense", "fixed": True} | options
    return client.evaluate(text.encode(), tree, **options)["log_likelihood"]


def attached(numbered, name, branch, distal, pendant):
    """The jplace tree with one query in one place, read by this test's own means."""
    found = re.search(rf":([^:{{]+)\{{{branch}\}}", numbered)
    start, depth = found.start(), 0
    while depth or numbered[start - 1] not in "(,":
        start -= 1
        depth += {")": 1, "(": -1}.get(numbered[start], 0)
    joined = f"({numbered[start : found.start()]}:{distal},{name}:{pendant}):{float(found[1]) - distal}"
    return re.sub(r"\{\d+\}", "", numbered[:start] + joined + numbered[found.end() :])


@pytest.mark.parametrize("representation", ["sparse", "dense"])
def test_the_grown_tree_keeps_the_old_one_and_has_the_score_given(client, case, representation):
    masks, tree, best = case
    result = place(client, case, representation=representation)
    assert (result["representation"], result["log_likelihood_exact"]) == (representation, True)
    assert result["log_likelihood"] == pytest.approx(score(client, fasta(masks), result["tree"]), abs=1e-4)
    old = keep_taxa(to_topology(parse_newick(result["tree"]), NAMES), range(OLD))
    assert len({splits.key for splits in topology_splits([old, to_topology(parse_newick(tree), NAMES[:OLD])])}) == 1
    refined = place(client, case, representation=representation, refine=True)
    assert refined["log_likelihood"] > max(result["log_likelihood"], best) - 0.5


@pytest.mark.parametrize(
    ("representation", "options"),
    [
        ("sparse", {}),
        ("dense", {}),
        ("dense", {"model": "K80{1/4}+I{0.3}+G4{0.5}, a = 1-3000\\2\nJC, b = 2-3000\\2"}),
        ("dense", {"constant_sites": "900,0,40,7"}),
        ("sparse", {"constant_sites": "900,0,40,7"}),
    ],
)
def test_each_row_of_the_jplace_file_has_its_trees_likelihood(client, case, representation, options):
    masks, result = case[0], place(client, case, slice(OLD, OLD + 3), representation=representation, **options)
    document = json.loads(result.files["jplace"])
    assert document["version"] == 3
    assert sorted(map(int, re.findall(r"\{(\d+)\}", document["tree"]))) == list(range(2 * OLD - 3))
    for taxon, (placement, told) in enumerate(zip(document["placements"], result["placements"], strict=True), OLD):
        rows = [dict(zip(document["fields"], row, strict=True)) for row in placement["p"]]
        assert (placement["n"], rows[0]["like_weight_ratio"]) == ([told["name"]], told["weight"])
        assert sum(row["like_weight_ratio"] for row in rows) == pytest.approx(1, abs=0.01)
        for row in rows[:2]:
            tree = attached(document["tree"], f"g{taxon}", row["edge_num"], row["distal_length"], row["pendant_length"])
            text = fasta(masks[:OLD]) + fasta(masks[[taxon]], taxon)
            # The sparse back end also fits the length of the branch that it splits, which the format cannot tell.
            fitted = {"fixed": False, "fix_model": True} if representation == "sparse" else {}
            wanted = score(client, text, tree, **options)
            if fitted:
                assert wanted - 0.1 < row["likelihood"] < score(client, text, tree, **options, **fitted) + 0.1
            else:
                assert row["likelihood"] == pytest.approx(wanted, abs=0.01)


@pytest.mark.parametrize("representation", ["sparse", "dense"])
def test_a_query_that_lacks_the_telling_site_shares_its_weight(client, representation):
    masks = np.tile(1 << np.arange(1000) % 4, (7, 1)).astype(np.uint32)
    masks[:3, 0], masks[6, 0], masks[np.arange(6), 4 * np.arange(1, 7)] = 2, 15, 4
    tree = "(g0:0.001,g1:0.001,(g2:0.001,(g3:0.001,(g4:0.001,g5:0.001):0):0.001):0);"
    options = {"model": "JC", "min_branch": 1e-9, "representation": representation}
    (found,) = client.place(fasta(masks[:6]).encode(), tree, fasta(masks[6:], 6).encode(), **options)["placements"]
    assert found["weight"] < 0.51
    assert found["alternatives"][0]["log_likelihood"] == pytest.approx(found["log_likelihood"], abs=0.01)


@pytest.mark.parametrize("representation", ["sparse", "dense"])
def test_new_relatives_join_each_other(client, case, representation):
    masks, tree, _ = case
    twins = np.tile(masks[3], (2, 1))
    twins[:, np.flatnonzero((masks == masks[0]).all(axis=0) & (masks[0] == 1))[:5]] = 2
    options = {"model": MODEL, "representation": representation}
    grown = client.place(fasta(masks[:OLD]).encode(), tree, fasta(twins, OLD).encode(), **options)["tree"]
    lengths = dict(re.findall(r"(g\d+):([^,)]+)", grown))
    assert float(lengths[f"g{OLD}"]) + float(lengths[f"g{OLD + 1}"]) < 0.1 / SITES
    if representation == "dense":
        kept = keep_taxa(to_topology(parse_newick(grown), NAMES[: OLD + 2]), range(OLD)).lengths[:OLD]
        assert kept == pytest.approx(to_topology(parse_newick(tree), NAMES[:OLD]).lengths[:OLD], abs=3e-6)


@pytest.mark.parametrize("representation", ["sparse", "dense"])
def test_the_resident_tree_serves_the_next_call_unchanged(client, case, representation):
    options = {"model": "GTR", "representation": representation, "redo": True}
    first = place(client, case, slice(OLD + 3, None), **options)
    place(client, case, refine=True, **options)
    again = place(client, case, slice(OLD + 3, None), **options)
    assert b"in memory" not in first.files["log"]
    assert b"The tree and its partials are in memory." in again.files["log"]
    assert [again[key] for key in ("tree", "placements")] == [first[key] for key in ("tree", "placements")]


def test_the_command_reads_maple_queries_with_a_mask_and_writes_its_files(cli, client, case, tmp_path):
    masks, tree, _ = case
    reference = np.where(np.bitwise_count(masks[1]) == 1, masks[1], 1)
    lines = [">REF", LETTERS[reference].tobytes().decode()]
    for taxon in range(OLD, OLD + NEW):
        sites = np.flatnonzero(masks[taxon] != reference)
        lines += f">g{taxon}", *(f"{chr(LETTERS[masks[taxon, site]])}\t{site + 1}" for site in sites)
    for name, text in {"old.fasta": fasta(masks[:OLD]), "old.nwk": tree, "new.maple": "\n".join(lines)}.items():
        (tmp_path / name).write_text(text)
    (tmp_path / "mask.txt").write_text("100-900\n")
    arguments = "old.fasta", "--tree", "old.nwk", "--queries", "new.maple", "--model", MODEL, "--mask", "mask.txt"
    for representation in ("sparse", "dense"):
        result = printed_json(cli("place", *arguments, "--representation", representation, "--json", "--redo"))
        wanted = score(client, fasta(np.delete(masks, slice(99, 900), axis=1)), result["tree"])
        assert result["log_likelihood"] == pytest.approx(wanted, abs=1e-4)
    assert len(json.loads((tmp_path / "old.jplace").read_text())["placements"]) == NEW
    assert f"g{OLD} " in cli("place", *arguments, "--redo").stdout


@pytest.mark.parametrize(
    ("queries", "message"),
    [
        (f">new\n{'A' * SITES}\n>g7\n{'A' * SITES}\n", 'line 4: sequence "g7" is already in the tree'),
        (f">new\n{'A' * (SITES - 1)}\n", 'line 2: sequence "new" has 2,999 sites, but .* has 3,000'),
        (f">new\n{'A' * (SITES - 1)}E\n", 'line 2: sequence "new" has "E" at site 3000'),
    ],
    ids=["name", "length", "character"],
)
def test_bad_queries_get_their_line_and_cause(client, case, queries, message):
    with pytest.raises(InputError, match=message):
        client.place(fasta(case[0][:OLD]).encode(), case[1], queries.encode(), model="JC")


def test_proteins_are_placed_under_a_mixture(client):
    *old, (name, sequence) = evolve(alphabet=PROTEIN).items()
    names = [*dict(old), name]
    tree = write_newick(to_tree(keep_taxa(to_topology(parse_newick(TREE), names), range(len(old))), names))
    result = client.place(sample_fasta(dict(old)), tree, sample_fasta({name: sequence}), model="LG4M")
    assert rf(result["tree"], TREE) == 0
    assert result["placements"][0]["log_likelihood"] == pytest.approx(result["log_likelihood"], abs=0.01)


SHAPES = [
    "(((g0:0.002,g1:0.002)95:0.002,(g2:0.002,g3:0.002)n2:0):0.001,(g4:0.002,g5:0.002,g6:0.002)'9/1':0.003)root;",
    "((g5:0.002,g6:0.002,g4:0.002)top:0.004,g3:0.002,(((g0:0.002)s:0.001,g1:0.002)95:0.001)up:0.001,g2:0.002);",
    "((((g0:0.002,g1:0.002)a:0.002,g2:0.002,g3:0.002,(g4:0.002,g5:0.002)b:0.004)c:0.001,g6:0.005)d:0.1)e:0;",
]


def nodes_of(newick, without=()):
    """Each node's tips and label, in order, as if the tips of `without` had never joined."""
    tree = parse_newick(re.sub(r"\{\d+\}", "", newick))
    parents = tree.parents.tolist()
    tips = [{label} if node not in parents else set() for node, label in enumerate(tree.labels)]
    for node in range(len(parents) - 1, 0, -1):
        tips[parents[node]] |= tips[node]
    found = []
    for node, label in enumerate(tree.labels):
        kept = [bool(tips[child] - set(without)) for child, parent in enumerate(parents) if parent == node]
        if tips[node] - set(without) and not (sum(kept) == 1 < len(kept)):
            found.append((sorted(tips[node] - set(without)), label))
    return found


@pytest.fixture(scope="module")
def clades():
    """Seven genomes with two mutations on most branches. The queries lie beside g0, at a polytomy, and by the root."""
    masks = np.tile(1 << np.arange(1000) % 4, (11, 1)).astype(np.uint32)
    groups = [[0, 7], [0], [1], [1], [2], [2], [3], [3], [4], [4], [5], [5], [6], [6], [7], [8], [9], [10]]
    for number, group in enumerate([*groups, *[[0, 1, 7]] * 2, *[[4, 5, 6, 8, 9, 10]] * 2, *[[4, 5, 6, 8, 10]] * 2]):
        masks[group, 4 * number] = 2
    return masks


@pytest.mark.parametrize("representation", ["sparse", "dense"])
@pytest.mark.parametrize("tree", SHAPES)
def test_the_root_the_labels_and_the_polytomies_stay(client, clades, tree, representation):
    options = {"model": "JC", "min_branch": 1e-9, "representation": representation}
    result = client.place(fasta(clades[:7]).encode(), tree, fasta(clades[7:], 7).encode(), **options)
    document = json.loads(result.files["jplace"])
    assert re.sub(r"\{\d+\}", "", document["tree"]) == tree.replace("'", "")
    assert re.findall(r"\{(\d+)\}", document["tree"]) == [str(edge) for edge in range(len(nodes_of(tree)) - 1)]
    assert nodes_of(result["tree"], NAMES[7:]) == nodes_of(tree)
    assert result["log_likelihood"] == pytest.approx(score(client, fasta(clades), result["tree"], model="JC"), abs=0.01)
    if representation == "dense":
        for taxon, placement in enumerate(document["placements"], 7):
            edge, likelihood, _, distal, pendant = placement["p"][0]
            one = attached(document["tree"], f"g{taxon}", edge, distal, pendant)
            text = fasta(clades[:7]) + fasta(clades[[taxon]], taxon)
            assert likelihood == pytest.approx(score(client, text, one, model="JC"), abs=0.01)


@pytest.mark.parametrize("representation", ["sparse", "dense"])
def test_refining_keeps_what_it_does_not_rearrange(client, clades, representation):
    options = {"model": "JC", "min_branch": 1e-9, "representation": representation, "refine": True}
    data = fasta(clades[:7]).encode(), fasta(clades[7:9], 7).encode()
    right = "(((g0:0.002,g1:0.002)95:0.002,g2:0.002,g3:0.002)x:0.001,(g4:0.002,g5:0.002,g6:0.002)y:0.003)root;"
    result = client.place(data[0], right, data[1], **options)
    assert nodes_of(result["tree"], NAMES[7:]) == nodes_of(right)
    result = client.place(data[0], right.replace("g1", "G").replace("g2", "g1").replace("G", "g2"), data[1], **options)
    found = {label: tips for tips, label in nodes_of(result["tree"], NAMES[7:])}
    assert (found["root"], found["x"], found["y"], "95" in found) == (NAMES[:7], NAMES[:4], NAMES[4:7], False)
    assert any("1 of its labels" in warning for warning in result["warnings"])


@pytest.mark.parametrize("representation", ["sparse", "dense"])
def test_a_query_does_not_resolve_a_polytomy(client, clades, representation):
    star = "(" + ",".join(f"g{taxon}:0.004" for taxon in range(7)) + ");"
    options = {"model": "JC", "min_branch": 1e-9, "representation": representation}
    result = client.place(fasta(clades[:7]).encode(), star, fasta(clades[7:], 7).encode(), **options)
    assert nodes_of(result["tree"], NAMES[7:]) == nodes_of(star)
    assert result["log_likelihood"] == pytest.approx(score(client, fasta(clades), result["tree"], model="JC"), abs=0.01)


@pytest.mark.parametrize("representation", ["sparse", "dense"])
def test_references_and_queries_may_share_a_file(client, case, representation):
    masks, tree, _ = case
    options = {"model": "HKY+FC", "representation": representation}
    old, new, both = fasta(masks[:OLD]).encode(), fasta(masks[OLD:], OLD).encode(), fasta(masks).encode()
    wanted = client.place(old, tree, new, **options)
    files = [fasta(masks[OLD : OLD + 4], OLD).encode(), fasta(masks[OLD + 3 :], OLD + 3).encode()]
    for alignment, queries in (old, both), (both, new), (both, both), (both, None), (old, files):
        result = client.place(alignment, tree, queries, **options)
        assert (result["tree"], result["placements"]) == (wanted["tree"], wanted["placements"])
    with pytest.raises(InputError, match=f'"g{OLD}" is already in input, with another sequence'):
        client.place(both, tree, fasta(masks[:1], OLD).encode(), **options)
    with pytest.raises(InputError, match="nothing to place"):
        client.place(old, tree, old, **options)


def test_queries_are_the_same_in_the_alignment_and_in_a_folder(client, tmp_path):
    rows, tree = evolve(100), "((a:0.1,b:0.1):0.1,c:0.1,d:0.1);"
    old = sample_fasta({name: rows[name] for name in "abcd"})
    new = {name: f"{rows[name][:40]}{'-' * 30}{rows[name][70:]}" for name in "ef"}
    for name, row in new.items():
        (tmp_path / f"{name}.fasta").write_bytes(sample_fasta({name: row}))
    together = client.place(old + sample_fasta(new).replace(b"-", b"."), tree, model="JC")
    assert together["placements"] == client.place(old, tree, tmp_path, model="JC")["placements"]
    assert [placement["name"] for placement in together["placements"]] == ["e", "f"]


def test_dots_among_the_queries_are_gaps(client, case):
    first, second = (LETTERS[case[0][taxon]].tobytes().decode() for taxon in (1, 30))
    texts = (f">a\n{first.replace('-', 'N')}\n>b\n{gap * 2992}{second[2992:]}\n" for gap in ".-")
    dots, dashes = (client.place(fasta(case[0][:OLD]).encode(), case[1], text.encode(), model="JC") for text in texts)
    assert dots["placements"] == dashes["placements"]


@pytest.mark.parametrize("representation", ["sparse", "dense"])
def test_each_doubtful_query_gets_a_warning(client, case, representation):
    masks, tree, _ = case
    queries = np.tile(masks[OLD], (5, 1))
    queries[1], queries[2, 3:], queries[3, 2700:] = 15, 15, masks[OLD, 2699:-1]
    queries[4, ::20] = np.where(masks[OLD, ::20] == 1, 2, 1)
    options = {"model": MODEL, "representation": representation}
    result = client.place(fasta(masks[:OLD]).encode(), tree, fasta(queries, OLD).encode(), **options)
    good, *others = (placement["warning"] for placement in result["placements"])
    assert good is None
    causes = (
        "only gaps",
        "only 3 known sites",
        r"between 27.. and (29..|3000). It may be misaligned",
        "far from everything",
    )
    for warning, cause in zip(others, causes, strict=True):
        assert warning in result["warnings"] and re.search(cause, warning)


def test_a_new_root_leaves_support_on_its_branch_and_a_name_on_its_node(client, clades):
    result = client.place(fasta(clades[:7]).encode(), SHAPES[0], fasta(clades[9:10], 9).encode(), outgroup="g0")
    labels = {label: tips for tips, label in nodes_of(result["tree"], ["g9"])}
    assert (labels["95"], labels["n2"], labels["9/1"]) == (NAMES[2:7], NAMES[2:4], NAMES[4:7])
    assert "root" not in labels


@pytest.mark.parametrize("seed", range(16))
def test_any_tree_comes_back_as_it_was_given(client, seed):
    draw = random.Random(seed)
    given = draw.randint(3, 7)
    lengths = [""] if seed % 4 == 3 else [":0", ":0.01", ":0.05"]
    parts = [name + draw.choice(lengths) for name in "abcdefg"[:given]]
    while len(parts) > 1:
        draw.shuffle(parts)
        size = draw.choice([1, 2, 2, 3, 5])
        parts[:size] = [f"({','.join(parts[:size])}){draw.choice(['', '70', 'name'])}{draw.choice(lengths)}"]
    options = {"model": "JC", "representation": draw.choice(["dense", "sparse"])}
    result = client.place(sample_fasta(evolve(100)), parts[0] + ";", **options)
    assert nodes_of(result["tree"])[0][0] == list("abcdefgh")
    assert nodes_of(result["tree"], "abcdefgh"[given:]) == nodes_of(parts[0])
    assert nodes_of(json.loads(result.files["jplace"])["tree"]) == nodes_of(parts[0])


@pytest.mark.parametrize("options", [{"representation": "sparse"}, {"representation": "dense", "refine": True}])
@pytest.mark.parametrize("tree", ["((b:0,a:0.01):0.05,(d:0,c:0,e:0):0);", "(d,c,b,a);"])
def test_scores_and_weights_hold_on_a_polytomy_that_the_data_contradict(client, tree, options):
    text = sample_fasta(evolve(100))
    result = client.place(text, tree, model="JC", **options)
    written = client.evaluate(text, result["tree"], model="JC", fixed=True)
    assert result["log_likelihood"] == pytest.approx(written["log_likelihood"], abs=1e-4)
    assert all(0 < placement["weight"] <= 1 for placement in result["placements"])
