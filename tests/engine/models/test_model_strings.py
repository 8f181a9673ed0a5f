import csv
import itertools
import math

import numpy as np
import pytest
from scipy.linalg import expm

from rami_engine.formats.load import load
from rami_engine.formats.sites.partitions import write_models
from rami_engine.formats.trees import read_tree
from rami_engine.models.blocks.rates import gamma_rates
from rami_engine.models.catalogue import DNA_MODELS, MIXTURES, protein_matrices, protein_matrix
from rami_engine.models.criteria import criteria, free_parameters
from rami_engine.models.model import Linkage
from rami_engine.models.parse import parse_model
from rami_engine.models.spelling import model_name, spell_for_iqtree, spell_model
from rami_engine.models.transitions import category_rates, rate_matrix
from tests.reading import refused


@pytest.mark.parametrize(
    ("text", "name", "parameters"),
    [
        ("JC", "JC", 0),
        ("jc69+i", "JC+I", 1),
        ("K2P+G", "K80+G4", 2),
        ("hky85 + g8", "HKY+FO+G8", 5),
        ("TrN+F+I+G4", "TN93+FC+I+G4", 7),
        ("TNe+R2", "TN93ef+R2", 4),
        ("TIM2", "TIM2", 3),
        ("TIM2+F", "TIM2+FC", 6),
        ("TIM", "TIM1uf+FO", 6),
        ("GTR+FQ+GA", "GTR+FE+G4a", 6),
        ("GTR+G6a{0.5}+ASC", "GTR+FO+G6a+ASC_LEWIS", 8),
        ("GTR+R", "GTR+FO+R4", 14),
        ("GTRGAMMAI", "GTR+FO+I+G4", 10),
        ("DNA121131", "010020+FO", 5),
        ("q.pfam+f", "Q.PFAM+FC", 19),
        ("JTTDCMut", "JTT-DCMUT", 0),
        ("PROTGAMMAWAGF", "WAG+FC+G4", 20),
        ("LG4M", "LG4M+G4", 1),
        ("LG4X", "LG4X+R4", 6),
        ("GTR20", "PROTGTR+FO", 208),
        ("Poisson", "POISSON", 0),
        ("BIN", "BIN+FO", 1),
        ("JC2", "BIN+FE", 0),
        ("MULTI5_MK", "MULTI5_MK", 0),
        ("multi4_gtr", "MULTI4_GTR+FO", 8),
    ],
)
def test_names_and_free_parameters(text, name, parameters):
    model = parse_model(text)
    assert (model_name(model), model.free_parameters) == (name, parameters)
    assert model_name(parse_model(name)) == name


def test_there_are_22_named_dna_models_and_203_symmetries():
    assert len(set(DNA_MODELS.values())) == 22
    digits = ("".join(code) for code in itertools.product(*("012345"[:count] for count in range(1, 7))))
    assert len({parse_model(code).matrix.symmetry for code in digits}) == 203


@pytest.mark.parametrize(
    ("raxml", "iqtree"),
    [
        ("HKY{1/4}+FU{0.1/0.2/0.3/0.4}+IU{0.2}+G4m{0.5}", "HKY{4}+F{0.1,0.2,0.3,0.4}+I{0.2}+G4{0.5}"),
        ("GTR{2/3/4/5/6/1}+FE+R2{0.5/2.5}{0.75/0.25}", "GTR{2,3,4,5,6}+FQ+R2{0.75,0.5,0.25,2.5}"),
        ("TN93ef{1/2/3}", "TNe{2,3}+FQ"),
        ("TVMef{2/3/4/5/1}+ASC_LEWIS", "TVMef{2,3,4,5}+FQ+ASC"),
    ],
)
def test_both_programs_spellings_of_values(raxml, iqtree):
    assert spell_model(parse_model(iqtree)) == raxml
    assert spell_for_iqtree(parse_model(raxml), values=True) == iqtree


def test_iqtree_gets_the_name_that_allows_unequal_frequencies():
    assert spell_for_iqtree(parse_model("JC+FC")) == "F81+F"
    assert spell_for_iqtree(parse_model("TIM2+FO+G")) == "TIM2+FO+G4"


@pytest.mark.parametrize(
    "text",
    [
        *DNA_MODELS,
        *MIXTURES,
        *("012314{1/2e-7/3e20/4/5}+I+R5", "LG+FC+G4a", "WAG+FE", "PROTGTR", "POISSON+G", "BIN+ASC", "MULTI32_GTR+I"),
    ],
)
def test_a_spelled_model_reads_back_with_nothing_free(text):
    model = parse_model(text)
    again = parse_model(spell_model(model))
    assert (again.free_parameters, again.correction.ascertainment) == (0, model.correction.ascertainment)
    np.testing.assert_allclose(rate_matrix(again, -1), rate_matrix(model, -1), rtol=1e-8)
    np.testing.assert_allclose(category_rates(again), category_rates(model), rtol=1e-8)


@pytest.mark.parametrize(
    ("text", "pieces"),
    [
        ("GRT+G", ["Unknown model", "Did you mean GTR?"]),
        ("Blosum", ["Did you mean BLOSUM62?"]),
        ("GTRCAT", ["GTR+G"]),
        ("parts.txt", ["file"]),
        ("GTR+", ["malformed"]),
        ("GTR{1/2", ["malformed"]),
        ("LG+H4", ['"+H4" is not a term']),
        ("GTR+G+R4", ["both set the rates"]),
        ("GTR+I+ASC_LEWIS", ["+ASC", "+I"]),
        ("GTR{1/2}", ["6 rates", "has 2"]),
        ("HKY{1/2/3/4/5/6}", ["symmetry"]),
        ("GTR+FU{0.5/0.5}", ["4 values"]),
        ("GTR+FU{-1/1/1/1}", ["negative"]),
        ("GTR+G{nan}", ["finite"]),
        ("GTR+G{0}", ["alpha"]),
        ("GTR+G99", ["1 to 32"]),
        ("GTR+IU{1}", ["below 1"]),
        ("GTR+R3{1/2}{1/1}", ["3 rates and 3 weights"]),
        ("LG{1}", ["no values"]),
        ("LG4X+R3", ["four"]),
        ("MULTI40_MK", ["2 to 32"]),
    ],
)
def test_refusals(text, pieces):
    with refused(*pieces):
        parse_model(text)


def test_gamma_rates_match_yang_1994():
    np.testing.assert_allclose(gamma_rates(0.5, 4), [0.0334, 0.2519, 0.8203, 2.8944], atol=1e-4)
    np.testing.assert_allclose(gamma_rates(0.5, 4, median=True), [0.0291, 0.2807, 0.9248, 2.7654], atol=1e-4)


def test_criteria():
    assert criteria(-100, 5, 36) == pytest.approx((210, 212, 200 + 5 * math.log(36)))
    assert criteria(-100, 5, 4)[1] == 270


def table(path):
    with path.open() as file:
        return list(csv.DictReader(file, delimiter="\t"))


def test_protein_matrices_are_the_published_ones(shared_data):
    rows = table(shared_data / "protein-matrices.tsv")
    ours = [pair for name in (*protein_matrices(), *MIXTURES) for pair in zip(*protein_matrix(name), strict=True)]
    assert len(ours) == len(rows) == 40
    for row in rows:
        name, component = (row["name"][:4], int(row["name"][-1]) - 1) if "LG4" in row["name"] else (row["name"], 0)
        exchangeabilities, frequencies = protein_matrix(name)
        published = np.array(row["frequencies"].split(), float)
        np.testing.assert_array_equal(exchangeabilities[component], np.array(row["exchangeabilities"].split(), float))
        np.testing.assert_allclose(frequencies[component], published / published.sum())


def naive_log_likelihood(tree, names, partition, model):
    """Felsenstein's pruning with matrix exponentials. One extra pattern per state serves +ASC."""
    states = np.arange(model.states)
    masks = np.hstack([partition.masks, np.tile(1 << states, (len(names), 1))])
    total = model.invariant.share * (np.bitwise_and.reduce(masks)[:, None] >> states & 1) @ model.frequencies.rows[0]
    for category, (rate, weight) in enumerate(zip(*category_rates(model), strict=True)):
        component = category % len(model.frequencies.rows)
        matrix = rate_matrix(model, component)
        partials = np.ones((len(tree.parents), masks.shape[1], model.states))
        partials[tree.tips] = masks[[names.index(tree.labels[tip]) for tip in tree.tips], :, None] >> states & 1
        for node in range(len(tree.parents) - 1, 0, -1):
            partials[tree.parents[node]] *= partials[node] @ expm(matrix * rate * tree.lengths[node]).T
        total += (1 - model.invariant.share) * weight * partials[0] @ model.frequencies.rows[component]
    observed, constant = np.split(total, [partition.patterns])
    return partition.weights @ np.log(observed / (1 - model.correction.ascertainment * constant.sum()))


def test_strings_mean_what_they_do_in_raxml_ng(shared_data):
    folder = shared_data / "likelihood"
    for row in table(folder / "expected.tsv"):
        data, text = (folder / row["alignment"]).read_bytes(), row["model"]
        loaded = load(data, model=(folder / text).read_text() if text.endswith(".part") else text)
        dataset = loaded.dataset
        if row["mode"] == "fixed":
            (model,) = load(data, model=write_models(dataset, loaded.models)).models
            tree = read_tree((folder / row["tree"]).read_bytes())
            value = naive_log_likelihood(tree, dataset.names, dataset.partitions[0], model)
            assert value == pytest.approx(float(row["log_likelihood"]), abs=0.01), text
        else:
            linkage = Linkage(row["mode"].partition("--brlen ")[2] or "scaled")
            assert free_parameters(loaded.models, dataset.taxa, linkage) == int(row["free_parameters"]), text
