import numpy as np
import pytest

from rami_engine.errors import InputError
from rami_engine.formats.load import load
from rami_engine.models.parse import parse_model
from rami_engine.models.spelling import model_name
from rami_engine.models.transitions import category_rates, rate_matrix
from rami_engine.selection.candidates import Rates, check_options, partition_candidates
from rami_engine.selection.options import SelectionOptions
from rami_engine.selection.relatives import embed_rates, matrix_nested, rates_nested, start_rates, with_matrix

DNA = b">a\nACGTAA\n>b\nACGTCC\n>c\nACGAGT\n"
PROTEIN = b">a\nMKLEQW\n>b\nMKIEQF\n>c\nMRLDQY\n"
BINARY = b">a\n01010\n>b\n01101\n>c\n00111\n"
VARIABLE = b">a\nACGT\n>b\nCGTA\n>c\nACGA\n"


def candidates(data, **options):
    return partition_candidates(load(data).dataset.partitions[0], SelectionOptions(**options))


def test_the_default_sets():
    assert [len(candidates(data)) for data in (DNA, PROTEIN, BINARY)] == [22 * 22, 32 * 2 * 22 + 2, 2 * 22]
    assert {"JC", "K80", "SYM", "F81+FO", "TIM2uf+FO", "GTR+FO"} < set(candidates(DNA).matrices)
    assert {"LG", "LG+FC", "WAG", "WAG+FC"} < set(candidates(PROTEIN).matrices)
    assert list(map(str, candidates(PROTEIN).mixtures)) == ["LG4M+G4", "LG4X+R4"]


@pytest.mark.parametrize(
    ("data", "options", "matrices"),
    [
        (DNA, {"matrices": ("hky", "K2P", "HKY85")}, ["HKY+FO", "K80"]),
        (DNA, {"matrices": ("GTR",), "frequencies": ("FE", "F")}, ["SYM", "GTR+FC"]),
        (DNA, {"matrices": ("JC", "HKY+F", "GTR+FO"), "frequencies": ("FE",)}, ["JC", "HKY+FC", "GTR+FO"]),
        (DNA, {"matrices": ("010010", "001122")}, ["K80", "HKY+FO", "001122+FE", "001122+FO"]),
        (PROTEIN, {"matrices": ("wag",), "frequencies": ("matrix", "+FO")}, ["WAG", "WAG+FO"]),
    ],
)
def test_options_narrow_the_matrices(data, options, matrices):
    assert list(candidates(data, **options).matrices) == matrices


def test_there_are_203_symmetries():
    matrices = candidates(DNA, matrices=("all203",)).matrices.values()
    assert len(matrices) == 2 * len({model.matrix.symmetry for model in matrices}) == 406


def test_options_narrow_the_rates():
    rates = candidates(DNA, rates=("e", "+I+G", "G8", "I+R"), max_categories=3).rates
    assert set(map(str, rates)) == {"", "+I+G4", "+G8", "+I+R2", "+I+R3"}


def test_without_constant_sites_there_are_no_invariant_ones_and_the_correction_is_allowed():
    found = candidates(VARIABLE, ascertainment=True)
    assert not any(rates.invariant for rates in found.rates)
    assert all(model.correction.ascertainment for model in found.matrices.values())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"criterion": "dic"}, "not a criterion"),
        ({"matrices": ("LG",)}, "does not suit the data"),
        ({"matrices": ("GTR+G",)}, "more than a matrix"),
        ({"matrices": ("GRT",)}, "GRT"),
        ({"rates": ("G+I+X",)}, "not a kind of rate variation"),
        ({"rates": ("R1",)}, "needs 2 to"),
        ({"frequencies": ("FX",)}, "not a kind of frequencies"),
        ({"max_categories": 1}, "must be 2 to"),
        ({"ascertainment": True}, "has constant sites"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        check_options(load(DNA).dataset, SelectionOptions(**options))


@pytest.mark.parametrize(
    ("inner", "outer", "nested"),
    [
        ("JC", "GTR", True),
        ("K80", "TIM2", True),
        ("HKY", "TVM", True),
        ("TN93", "TVM", False),
        ("TPM2", "TIM3", False),
        ("F81", "SYM", False),
        ("K80", "GTR+FC", False),
        ("HKY+FC", "GTR", True),
        ("LG", "LG+FC", False),
        ("LG", "LG+FO", True),
        ("LG", "WAG+FO", False),
        ("WAG", "PROTGTR", True),
    ],
)
def test_nesting_of_matrices(inner, outer, nested):
    assert matrix_nested(parse_model(inner), parse_model(outer)) == nested


def test_a_nested_matrix_is_embedded_exactly():
    inner = parse_model("TN93{1/3/7}+FU{0.1/0.2/0.3/0.4}")
    embedded = with_matrix(inner, parse_model("TIM2uf"), inner)
    assert model_name(embedded) == "TIM2uf+FO"
    assert rate_matrix(embedded) == pytest.approx(rate_matrix(inner))


def moments(model):
    rates, weights = category_rates(model)
    return [(1 - model.invariant.share) * weights @ rates**power for power in (1, 2, 3)]


def test_every_start_is_a_valid_model_and_nested_rates_are_embedded_exactly():
    kinds = candidates(DNA).rates
    gamma = start_rates(parse_model("JC+G4{0.4}"), Rates(False, "G", 4), 0.3)
    for inner in kinds:
        model = start_rates(gamma, inner, 0.3)
        assert (model_name(model), model.free_parameters) == (f"JC{inner}", inner.parameters)
        assert moments(model)[0] == pytest.approx(1) and np.all(category_rates(model)[0] > 0)
        for outer in kinds:
            if rates_nested(inner, outer):
                embedded = embed_rates(model, outer)
                assert model_name(embedded) == f"JC{outer}"
                assert moments(embedded) == pytest.approx(moments(model), rel=1e-5)
