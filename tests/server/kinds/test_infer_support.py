"""`infer --support`, through a real daemon."""

from pathlib import Path
from xml.etree import ElementTree

from tests.split_twins import labelled_splits

EXAMPLE = Path(__file__).resolve().parents[3] / "examples" / "example.fasta"
OPTIONS = {
    "model": b"HKY, first = 1-150\nJC, second = 151-300\n",
    "brlen": "unlinked",
    "strategy": "fast",
    "support": "fbp,tbe,ufboot,sh-alrt",
    "replicates": 10,
}


def test_neither_threads_nor_the_root_change_a_value(client):
    unrooted, rooted = client.infer(EXAMPLE, threads=1, **OPTIONS), client.infer(EXAMPLE, outgroup="t5", **OPTIONS)
    assert list(rooted["support"]) == ["fbp", "tbe", "ufboot", "sh-alrt"]
    for metric, newick in rooted["support"].items():
        assert newick.startswith("(t5:")
        assert rooted.files[f"{metric}.nwk"].decode() == newick + "\n"
        assert labelled_splits(newick) == labelled_splits(unrooted["support"][metric])
        assert len(labelled_splits(newick)) == 21

    again = client.support(rooted["tree"], rooted.files["bootstraps.nwk"])["support"]
    assert again == {metric: rooted["support"][metric] for metric in ("fbp", "tbe")}
    assert len(ElementTree.fromstring(rooted.files["tree.svg"]).find(".//*[@class='support']")) == 21
    assert b'class="trace"' in rooted.files["report.html"]
