"""The figures by which docs/codons.md shows that one omega is no test for selected sites."""

from pathlib import Path

from scipy.stats import chi2

MANUAL = Path(__file__).resolve().parents[2] / "docs" / "codons.md"


def test_the_manual_gives_the_p_value_of_lysin(client, shared_data):
    files = shared_data / "paml" / "lysin.nuc", shared_data / "paml" / "lysin.trees"
    free, null = (client.evaluate(*files, model=model) for model in ("GY", "GY{1}"))
    p_value = chi2.sf(2 * (free["log_likelihood"] - null["log_likelihood"]), 1)
    manual = MANUAL.read_text().replace("\N{MINUS SIGN}", "-")
    assert f"| `GY` | {free['omega']:.2f} | {free['log_likelihood']:.2f} |" in manual
    assert f"p = {p_value:.2f}" in manual
