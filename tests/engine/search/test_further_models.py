"""The search by regions finds a tree as likely as the true one, under mixtures, site profiles and codons."""

import pytest

import rami_engine
from rami_engine.likelihood.tuning import FitTuning
from tests.engine.models.test_codons import TREE, simulated
from tests.routes import infer_on


@pytest.mark.parametrize(
    ("truth", "options"),
    [
        ("LG+C10+G2", {"model": "LG+C10+F+G2"}),
        ("LG+C10+G2", {"model": "LG+C10+I+G2", "pmsf": True}),
        ("GY{0.2/3}+G2", {"model": "GY+F3X4+G2"}),
    ],
)
def test_regions_take_each_kind_of_model(truth, options):
    alignment, large = simulated(truth, 200)[0].encode(), FitTuning(large_mixture_cells=0)
    found, log = infer_on("regions", alignment, {"fit": large}, tree="rand{1}", strategy="fast", **options)
    assert "Climbing by regions" in log
    profiles = found.files.get("sitefreq")
    again = rami_engine.evaluate(alignment, found["tree"], model=found["model"], site_frequencies=profiles)
    assert again["log_likelihood"] == pytest.approx(found["log_likelihood"], abs=0.1)
    true = rami_engine.evaluate(alignment, TREE, model=found["model"], site_frequencies=profiles)
    assert found["log_likelihood"] > true["log_likelihood"] - 0.1
