"""Codon models against their definition, Biopython's genetic codes, and IQ-TREE."""

import gzip
import itertools
import re

import numpy as np
import pytest
from Bio.Data import CodonTable
from scipy.special import logsumexp

import rami_engine
from rami_engine.alignment.characters import state_names, to_characters
from rami_engine.alignment.dataset import DataType
from rami_engine.alignment.genetic_codes import GENETIC_CODES, translation
from rami_engine.errors import InputError
from rami_engine.formats.load import load
from rami_engine.formats.trees import read_trees
from rami_engine.likelihood.options import BranchOptions
from rami_engine.likelihood.tree_likelihood import TreeLikelihood
from rami_engine.models.parse import parse_model
from rami_engine.models.spelling import model_name, spell_for_iqtree, spell_model
from rami_engine.models.transitions import rate_matrix
from rami_engine.simulation.genes import read_genes
from rami_engine.simulation.output import placed, to_fasta, to_model_text
from rami_engine.simulation.plan import simulate
from rami_engine.trees.names import tip_names
from rami_engine.work.plan import execute
from rami_engine.work.unit import Workspace
from tests import model_twins
from tests.engine.likelihood.test_kernels import assert_gradient_is_the_twins

TREE = "((a:0.3,b:0.1):0.15,c:0.5,(d:0.2,(e:0.05,f:0.4):0.1):0.2);"
BASES = np.array([[0.3, 0.2, 0.35, 0.15], [0.32, 0.23, 0.17, 0.28], [0.2, 0.3, 0.26, 0.24]])
F3X4 = "+F3X4{" + "/".join(map(str, BASES.ravel())) + "}"


def simulated(model, sites=None, seed=1):
    """FASTA, and the true model."""
    tree = read_trees(TREE.encode(), "tree")[0]
    genes = read_genes(model, taxa=6, sites=sites)
    alignments = execute(simulate(tree, genes, seed=seed), Workspace(None))
    genes = placed(genes, alignments, interleaved=True)
    return to_fasta(tip_names(tree), genes, alignments).decode(), to_model_text(genes)


def definition(matrix, code, omega, kappa):
    residues = CodonTable.unambiguous_dna_by_id[code].forward_table
    codons = sorted(residues)
    frequencies = np.array([np.prod(BASES[[0, 1, 2], ["ACGT".index(base) for base in codon]]) for codon in codons])
    frequencies /= frequencies.sum()
    rates = np.zeros((len(codons),) * 2)
    for (i, source), (j, target) in itertools.product(enumerate(codons), repeat=2):
        changed = [place for place in range(3) if source[place] != target[place]]
        if len(changed) == 1:
            old, new = source[changed[0]], target[changed[0]]
            rates[i, j] = frequencies[j] if matrix == "GY" else BASES[changed[0], "ACGT".index(new)]
            rates[i, j] *= kappa if {old, new} in ({"A", "G"}, {"C", "T"}) else 1
            rates[i, j] *= omega if residues[source] != residues[target] else 1
    return model_twins.scaled_rates(rates, frequencies), frequencies


@pytest.fixture(scope="module")
def gene():
    rows = simulated(f"GY{{0.3/3}}{F3X4}+G4{{0.8}}", 60)[0].split("\n")
    rows[1], rows[3] = "------" + rows[1][6:], "A-GRYN" + rows[3][6:]
    return "\n".join(rows)


def test_the_genetic_codes_are_biopythons():
    tables = CodonTable.unambiguous_dna_by_id
    assert {code: translation(code) for code in GENETIC_CODES} == {code: tables[code].forward_table for code in tables}


@pytest.mark.parametrize(("matrix", "code"), list(itertools.product(["GY", "MG"], [1, 2, 6, 27])))
def test_the_rates_are_those_of_the_definition(matrix, code):
    model = parse_model(f"{matrix}{{0.3/2.5}}{F3X4}+CODE{code}")
    np.testing.assert_allclose(rate_matrix(model), definition(matrix, code, 0.3, 2.5)[0], atol=1e-13)


@pytest.mark.parametrize("matrix", ["GY", "MG"])
def test_the_likelihood_is_that_of_the_definition(matrix, gene):
    dataset, fit = model_twins.fitted(gene, TREE, f"{matrix}{{0.2/2.5}}{F3X4}+IU{{0.1}}+G4{{0.7}}", fixed=True)
    masks, process = dataset.partitions[0].masks, definition(matrix, 1, 0.2, 2.5)
    terms = model_twins.mixture_terms(fit.topology, masks, [process], [1], model_twins.gamma_means(0.7), 0.1)
    assert fit.log_likelihood == pytest.approx(dataset.weights @ logsumexp(terms, axis=(0, 1)), rel=1e-10)
    quick = TreeLikelihood(Workspace(dataset), fit.topology, fit.models, BranchOptions(), bits=32)
    assert quick.evaluate() == pytest.approx(fit.log_likelihood, abs=2e-3)


@pytest.mark.parametrize("text", ["GY+FO", "MG+F3X4+G2", "GY{1}+F"])
def test_the_gradient_is_the_twins(text, gene):
    dataset, fit = model_twins.fitted(gene, TREE, text, fixed=True)
    likelihood = TreeLikelihood(Workspace(dataset), fit.topology, fit.models, BranchOptions())
    assert_gradient_is_the_twins(dataset, likelihood, 1e-5)


@pytest.mark.parametrize("text", ["GY+F3X4", "MG+F1X4"])
def test_iqtrees_fit_scores_the_same_and_is_no_better(text, tmp_path):
    alignment = simulated(f"GY{{0.3/3}}{F3X4}", 150)[0]
    _, fit = model_twins.fitted(alignment, TREE, text)
    theirs = model_twins.iqtree(tmp_path, alignment, TREE, "-st", "CODON", "-m", spell_for_iqtree(fit.models[0]))
    checkpoint = gzip.decompress((tmp_path / "iq.ckp.gz").read_bytes()).decode()
    omega, kappa = (re.search(rf" {name}: (\S+)", checkpoint)[1] for name in ("omega", "kappa"))
    tree, model = (tmp_path / "iq.treefile").read_text(), text.replace("+", f"{{{omega}/{kappa}}}+", 1)
    assert model_twins.fitted(alignment, tree, model, fixed=True)[1].log_likelihood == pytest.approx(theirs, rel=1e-7)
    assert fit.log_likelihood > theirs - 0.01


@pytest.mark.parametrize(("matrix", "omega"), [("GY", 0.1), ("MG", 2.0)])
def test_simulated_data_give_omega_and_kappa_back(matrix, omega):
    alignment = simulated(f"{matrix}{{{omega}/3}}{F3X4}", 2000)[0]
    result = rami_engine.evaluate(alignment.encode(), tree=TREE, model=f"{matrix}{F3X4}")
    assert (result["omega"], result["kappa"]) == pytest.approx((omega, 3), rel=0.12)


def test_simulated_codons_and_bases_read_back_with_their_model():
    alignment, model = simulated("JC, a = 1-4\nMG{0.5/2}+FQ+CODE2, b = 5-34\nJC, c = 35-36")
    loaded = load(alignment.encode(), model=model)
    assert [(part.sites, part.states) for part in loaded.dataset.partitions] == [(4, 4), (10, 60), (2, 4)]
    assert "b = 5-34" in model and loaded.models[1].matrix.omega == 0.5


def read(*rows, **options):
    return load("".join(f">s{n}\n{row}\n" for n, row in enumerate(rows, 1)).encode(), type=DataType.CODON, **options)


def test_an_ambiguous_codon_stands_for_all_that_fit():
    (partition,) = read("TRGAT-NNN", "TGGATGAAA").dataset.partitions
    names = state_names(partition)
    fitting = [[name for bit, name in enumerate(names) if mask >> bit & 1] for mask in partition.masks[0].tolist()]
    assert fitting == [["TGG"], ["ATA", "ATC", "ATG", "ATT"], names]
    assert to_characters(partition)[0].tobytes() == b"TGGAT----"


def test_final_stops_are_dropped_with_a_note():
    loaded = read("ATGAAACCCTAA", "ATGAAATGA---", "ATGAAACCATAG")
    assert to_characters(loaded.dataset.partitions[0])[1].tobytes() == b"ATGAAA---"
    assert any("3 final stop codons" in warning for warning in loaded.warnings)


@pytest.mark.parametrize(
    ("rows", "pieces"),
    [
        (["ATGAAACCC", "ATGTGACCC"], ['line 4: sequence "s2"', "TGA at site 4 (codon 2)", "2 (vertebrate mito"]),
        (["TAATGACCC", "TAGTGACCC"], ['"s1"', "4 inner stops", "reading frame"]),
        (["ATGAAA--", "ATGAAACC"], ['"s2"', "at site 7", "no multiple of three", "1 (standard)"]),
        (["ATGAEA", "ATGAAA"], ['"E" at site 5']),
        (["TAA", "TGA"], ["nothing but stop"]),
    ],
)
def test_what_is_not_a_gene_is_refused(rows, pieces):
    with pytest.raises(InputError) as caught:
        read(*rows)
    assert all(piece in str(caught.value) for piece in pieces), caught.value


@pytest.mark.parametrize(
    ("text", "name", "parameters"),
    [("GY", "GY+FC", 62), ("MG+F+G", "MG+F3X4+G4", 12), ("MGK{1}+F1X4", "MG+F1X4", 4), ("gy+fq+i", "GY+FE+I", 3)],
)
def test_names_and_spellings(text, name, parameters, gene):
    (model,) = load(gene.encode(), model=text).models
    assert (model_name(model), model.free_parameters) == (name, parameters)
    (again,) = load(gene.encode(), model=spell_model(model)).models
    assert again.free_parameters == 0
    np.testing.assert_allclose(rate_matrix(again), rate_matrix(model), rtol=1e-8)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("MG+FO", "frequencies of bases"),
        ("GTR+F3X4", "goes with a codon model"),
        ("GY+CODE7", "no genetic code 7"),
        ("GY{0}", "between"),
        ("GY+F3X4{1/2}", "12 values"),
        ("GY+C20", "single protein matrix"),
    ],
)
def test_mistakes_are_explained(text, message):
    with pytest.raises(InputError, match=message):
        parse_model(text)
