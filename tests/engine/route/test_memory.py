"""The memory that `check` states, against the units that the job then runs."""

import dataclasses

import pytest

from rami_engine.errors import LimitError
from rami_engine.pipeline.check import prepare_check
from rami_engine.pipeline.loci.study import prepare_study
from rami_engine.route.tuning import RouteTuning, Tuning
from rami_engine.scheduling.resources import describe_bytes
from rami_engine.work.messages import Demand, Fork
from rami_options.inference import CheckOptions, InferOptions
from tests.engine.models.test_codons import simulated
from tests.outbreaks import fasta, outbreak
from tests.routes import ROUTES, run_tuned

GENOMES = fasta(outbreak(24, 3000, 25.0)).encode()
PROTEINS = simulated("LG+C10+G2", 200)[0].encode()
TUNINGS = ROUTES | {"regions": Tuning(route=RouteTuning(region_taxa=0, least_region_taxa=0))}


def watched(plan, needs, dataset):
    """Notes the least memory of each unit that the plan needs."""
    answer = None
    while True:
        try:
            message = plan.send(answer)
        except StopIteration as end:
            return end.value
        if isinstance(message, Demand):
            needs += [unit.memory(dataset).least for unit in message.needed]
        elif isinstance(message, Fork):
            message = dataclasses.replace(message, plans=[watched(each, needs, dataset) for each in message.plans])
        answer = yield message


def stated(route, **keywords):
    return run_tuned(prepare_check, CheckOptions, TUNINGS[route], **keywords)[0]


@pytest.mark.parametrize(
    ("route", "keywords"),
    [
        ("ordinary", {}),
        ("ordinary", {"strategy": "fast", "support": "sh-alrt,fbp", "replicates": 2, "site_rates": True}),
        ("ordinary", {"strategy": "fast", "support": "ufboot", "alignment": PROTEINS, "model": "LG"}),
        ("ordinary", {"strategy": "fast", "model": None, "matrices": "HKY", "max_categories": 4}),
        ("ordinary", {"strategy": "fast", "alignment": PROTEINS, "model": "LG+C10+G2", "pmsf": True}),
        ("regions", {"strategy": "fast"}),
        ("regions", {"strategy": "fast", "alignment": PROTEINS, "model": "LG+C10+G2"}),
        ("regions", {"strategy": "fast", "partitions": b"HKY, a = 1-900\nJC+G, b = 901-3000", "model": None}),
        ("sparse", {}),
        ("large sparse", {"support": "sh-alrt", "site_rates": True, "collapse": True}),
    ],
)
def test_the_stated_memory_is_enough_and_at_most_twice_what_a_unit_needs(route, keywords):
    keywords, needs = {"alignment": GENOMES, "model": "GTR+G"} | keywords, []
    check = stated(route, **keywords)

    def prepare(options, host, tuning):
        work = prepare_study(options, host, tuning)
        return dataclasses.replace(work, plan=watched(work.plan, needs, work.dataset))

    result, _ = run_tuned(prepare, InferOptions, TUNINGS[route], memory=check["least_memory_bytes"], **keywords)
    assert max(needs) <= check["least_memory_bytes"] <= 2 * max(needs)
    assert result["route"]["back_end"] == check["route"]["back_end"]
    assert result["route"]["search"] == check["route"]["search"]


@pytest.mark.parametrize("route", ["regions", "large sparse"])
def test_a_job_is_refused_once_before_it_computes_with_the_figure_for_all_of_it(route):
    keywords, needs = {"alignment": GENOMES, "model": "GTR+G", "strategy": "fast", "site_rates": True}, []
    least = stated(route, **keywords)["least_memory_bytes"]

    def prepare(options, host, tuning):
        work = prepare_study(options, host, tuning)
        return dataclasses.replace(work, plan=watched(work.plan, needs, work.dataset))

    for budget in least // 10, least - 1:
        with pytest.raises(LimitError, match=f"at least {describe_bytes(least)}"):
            run_tuned(prepare, InferOptions, TUNINGS[route], memory=budget, **keywords)
    assert needs == [least, least]


def test_a_need_is_rounded_up():
    assert [describe_bytes(size) for size in (595, 3 << 19, (100 << 20) + 1)] == ["595 bytes", "1.5 MiB", "100.1 MiB"]
