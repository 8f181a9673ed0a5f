import random
import re
import shutil
import subprocess

import numpy as np
import pytest

import rami_engine
from rami_engine.errors import InputError
from rami_engine.likelihood.fit import BranchOptions, FitTree
from rami_engine.models.criteria import criteria, free_parameters
from rami_engine.models.model import Linkage
from rami_engine.models.parse import parse_model
from rami_engine.plain import encode
from rami_engine.selection.merging.groups import FitGroup
from rami_engine.selection.merging.plan import merge_partitions
from rami_engine.selection.merging.schemes import merged_dataset
from rami_engine.selection.options import SelectionOptions
from rami_engine.work.plan import execute, finish
from rami_engine.work.unit import Workspace
from tests.engine.selection.samples import HKY, NAMES, TOPOLOGY, evaluate, simulated
from tests.resuming import results_from_every_yield
from tests.shuffling import run_shuffled

FEW = {"matrices": ("JC", "K80", "HKY"), "rates": ("E", "G")}
GENES = ("JC", HKY, "JC+BU{4}", HKY, "JC", "JC+BU{4}")


def merge(dataset, linkage=Linkage.SCALED, given=()):
    options = SelectionOptions(branches=BranchOptions(linkage), **FEW)
    return execute(merge_partitions(dataset, options, given=given), Workspace(dataset))


@pytest.mark.parametrize(
    ("linkage", "scheme"),
    [(Linkage.SCALED, ((0, 4), (1, 3), (2, 5))), (Linkage.UNLINKED, ((0, 4), (1, 3), (2, 5))), (Linkage.LINKED, None)],
)
def test_partitions_that_evolved_alike_are_joined(linkage, scheme):
    genes = GENES if scheme else [gene if gene == HKY else "K80{1/8}" for gene in GENES]
    dataset = simulated(*genes, sites=300, absent=[(0,), (), (1, 2)])
    merging = merge(dataset, linkage)
    assert merging.scheme == (scheme or ((0, 2, 4, 5), (1, 3)))
    fit = merging.selection.fit
    value = evaluate(merging.dataset, fit.topology, fit.models, BranchOptions(linkage))
    assert criteria(value, free_parameters(fit.models, 8, linkage), 1800)[2] == pytest.approx(merging.score)


def set_partitions(items):
    if not items:
        yield ()
        return
    for rest in set_partitions(items[1:]):
        yield ((items[0],), *rest)
        yield from (((items[0], *part), *rest[:index], *rest[index + 1 :]) for index, part in enumerate(rest))


def test_the_scheme_is_the_best_of_all_schemes():
    dataset = simulated("K80{1/2}", "K80{1/2.5}+BU{1.1}", "K80{1/4}", "K80{1/5}+BU{1.1}", sites=250)
    merging = merge(dataset, given=[parse_model("K80")] * 4)

    def score(scheme):
        unit = FitTree(key="", topology=merging.selection.fit.topology, models=(parse_model("K80"),) * len(scheme))
        fit = finish(unit.run(Workspace(merged_dataset(dataset, scheme)), {}))
        return criteria(fit.log_likelihood, free_parameters(fit.models, 8), 1000)[2]

    scores = [score(scheme) for scheme in set_partitions((0, 1, 2, 3))]
    assert len(scores) == 15 and 1 < len(merging.scheme) < 4
    assert merging.score == pytest.approx(min(scores), abs=0.3)


def test_other_data_and_other_given_models_stay_apart():
    dataset = simulated("JC", "JC", "LG", "JC", "JC", "LG", "JC", sites=60)
    given = [None, parse_model("JC"), None, None, parse_model("K80{1/1.1}"), None, parse_model("K80{1/1.1}")]
    assert merge(dataset, given=given).scheme == ((0, 3), (1,), (2, 5), (4,), (6,))


def test_a_merged_partition_has_its_members_sites_in_the_order_of_the_file():
    dataset = simulated("JC", HKY, "JC", sites=50)
    first, _, last = dataset.partitions
    joined = merged_dataset(dataset, ((2, 0), (1,))).partitions[0]
    assert joined.columns.tolist() == [*range(50), *range(100, 150)] and joined.sites == 100
    expected = np.hstack([part.masks[:, part.site_patterns] for part in (first, last)])
    assert np.array_equal(joined.masks[:, joined.site_patterns], expected)
    assert np.array_equal(joined.weights, np.bincount(joined.site_patterns))


def test_order_and_interruptions_change_nothing():
    dataset = simulated(*GENES[:5], sites=100)
    expected, stored = merge(dataset), {}
    for seed in range(2):
        plan = merge_partitions(dataset, SelectionOptions(**FEW))
        merging, _ = run_shuffled(plan, dataset, random.Random(seed), None, stored)
        assert encode((merging.scheme, merging.selection)) == encode((expected.scheme, expected.selection))
    model = parse_model("HKY+F+G", dataset.partitions[1])
    unit = FitGroup(key="", members=(1, 3), topology=TOPOLOGY, model=model, branches=BranchOptions(), epsilon=0.1)
    assert len(set(results_from_every_yield(unit, Workspace(dataset)))) == 1


@pytest.fixture(scope="module")
def inferred(tmp_path_factory):
    folder, dataset = tmp_path_factory.mktemp("merge"), simulated(*GENES, sites=200)
    masks = np.hstack([part.masks[:, part.site_patterns] for part in dataset.partitions])
    # The first two genes take turns, so that a range needs a step.
    masks[:, :400] = masks[:, :400].reshape(8, 2, 200).swapaxes(1, 2).reshape(8, 400)
    rows = ("".join("-AC-G---T"[mask] for mask in row) for row in masks)
    (folder / "genes.fasta").write_text("".join(f">{name}\n{row}\n" for name, row in zip(NAMES, rows, strict=True)))
    ranges = ["1-400/2", "2-400/2", "401-600", "601-800", "801-1000", "1001-1200"]
    (folder / "genes.txt").write_text("".join(f"DNA, gene-{index} = {sites}\n" for index, sites in enumerate(ranges)))
    options = {"matrices": FEW["matrices"], "rates": FEW["rates"], "strategy": "fast", "threads": 1}
    result = rami_engine.infer(folder / "genes.fasta", partitions=folder / "genes.txt", merge=True, **options)
    for name in ("scheme.txt", "scheme.nex", "tree.nwk"):
        (folder / name).write_bytes(result.files[name])
    return folder, result


@pytest.mark.parametrize("name", ["scheme.txt", "scheme.nex"])
def test_the_search_is_on_the_scheme_and_its_files_give_the_same_likelihood(inferred, name):
    folder, result = inferred
    members = [["gene-0", "gene-4"], ["gene-1", "gene-3"], ["gene-2", "gene-5"]]
    assert [group["members"] for group in result.summary["scheme"]] == members
    assert [partition["sites"] for partition in result.summary["partitions"]] == [400] * 3
    again = rami_engine.evaluate(folder / "genes.fasta", tree=folder / "tree.nwk", model=str(folder / name), threads=1)
    assert again.log_likelihood == pytest.approx(result.log_likelihood, abs=0.1)


@pytest.mark.skipif(not shutil.which("iqtree2"), reason="iqtree2 is not installed")
def test_iqtree_reads_the_scheme(inferred):
    folder, result = inferred
    command = ["iqtree2", "-s", "genes.fasta", "-p", "scheme.nex", "-te", "tree.nwk", "-T", "1", "-seed", "1"]
    log = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=True, timeout=120).stdout
    assert float(re.search(r"BEST SCORE FOUND : (\S+)", log)[1]) == pytest.approx(result.log_likelihood, abs=0.5)


def test_one_partition_cannot_be_merged():
    with pytest.raises(InputError, match="only one"):
        rami_engine.select_model({"a": "ACGT", "b": "ACGA", "c": "ACTT"}, merge=True)
