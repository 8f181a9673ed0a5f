import random
from pathlib import Path

import pytest

from rami_engine.library.keywords import read_options
from rami_engine.library.session import Session
from rami_engine.pipeline.inference.plan import prepare_infer
from rami_engine.pipeline.work import native
from rami_engine.work.plan import finish
from rami_engine.work.strands import Strands, Watcher
from rami_engine.work.unit import Workspace
from rami_options.inference import InferOptions
from tests.shuffling import run_shuffled

EXAMPLE = Path(__file__).parents[3] / "examples" / "example.fasta"


def prepared(**keywords):
    host = Session(seed=1, data_type=None, threads=1, memory=1 << 32, time_limit=None, on_progress=None)
    keywords |= {"alignment": EXAMPLE, "model": "HKY+G", "support": "fbp", "replicates": 3}
    return prepare_infer(read_options(InferOptions, keywords), host)


@pytest.mark.parametrize("strategy", ["fast", "auto"])
def test_replicates_start_before_any_search_has_ended(strategy):
    work = prepared(strategy=strategy)
    strands, results, named = Strands(work.plan, Watcher()), {}, {}
    while wishes := strands.advance(results).wishes:
        named |= wishes
        others = [wish.unit for key, wish in wishes.items() if not key.startswith(("search/", "bootstrap/"))]
        results = {unit.key: finish(unit.run(Workspace(work.dataset), {})) for unit in others}
    assert named["bootstrap/0"].lateness > named["search/1"].lateness


def test_the_order_in_which_the_stages_finish_changes_nothing():
    def summary(seed):
        work = prepared(strategy="fast", site_rates=True)
        return native(work.finish(run_shuffled(work.plan, work.dataset, random.Random(seed))[0]).summary)

    assert summary(1) == summary(2) == summary(3)
