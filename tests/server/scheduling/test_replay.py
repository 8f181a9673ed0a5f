from dataclasses import dataclass
from typing import ClassVar

import pytest

from benchmarks._recording import Cost, Recording
from benchmarks._replay import Cluster, replay
from rami_engine.alignment.dataset import Dataset
from rami_engine.plain import encode, plain
from rami_engine.work.memory import Memory
from rami_engine.work.plan import run, run_all
from rami_engine.work.unit import Progress, Unit, Workspace


@plain
@dataclass(frozen=True, eq=False, kw_only=True)
class Lasting(Unit[None]):
    seconds: float
    team: int = 1
    clock: ClassVar[float] = 0.0
    """Moves only inside these units."""

    def run(self, workspace, state):
        Lasting.clock += self.seconds
        yield Progress()

    def useful_threads(self, dataset):
        return self.team


def unit(key, seconds):
    return Lasting(key=key, seconds=seconds)


def predict(plan, workers, latency=0.0):
    return replay(plan, recording(), Cluster(workers, latency=latency))


def recording(**costs):
    return Recording(Workspace(Dataset((), ())), lambda: Lasting.clock, costs)


@pytest.mark.parametrize(("workers", "seconds"), [(1, 23), (4, 9), (10, 5), (1000, 5)])
def test_a_serial_unit_and_then_waves(workers, seconds):
    def plan():
        yield from run(unit("serial", 3))
        yield from run_all([unit(str(n), 2) for n in range(10)])

    forecast = predict(plan(), workers)
    assert (forecast.units, forecast.work, forecast.seconds) == (11, 23, seconds)
    assert forecast.efficiency == 23 / (workers * seconds)


def test_only_other_ranks_pay_the_latency():
    assert predict(run(unit("a", 1)), 2, latency=0.5).seconds == 1
    assert predict(run_all([unit("a", 1), unit("b", 1)]), 2, latency=0.5).seconds == 1.5


def test_speculation_saves_time_and_a_wrong_guess_is_not_counted_as_work():
    def plan():
        right, wrong = unit("right", 4), unit("wrong", 100)
        yield from run(unit("first", 3), speculative=[right, wrong])
        yield from run(right)

    forecast = predict(plan(), 3)
    assert (forecast.work, forecast.seconds) == (7, 4)


@pytest.mark.parametrize(
    ("units", "cluster", "seconds"),
    [
        (1, Cluster(1, 4), 2 + 8 / 4),
        (1, Cluster(1, 3), 2 + 8 * 3 / 8),
        (1, Cluster(1, 64), 2 + 8 / 4),
        (2, Cluster(1, 4), 2 + 8 / 2),
        (2, Cluster(2, 4), 2 + 8 / 4),
        (8, Cluster(1, 8, lock_share=0.25), 20),
    ],
    ids=["a team", "whole chunks", "no larger than pays", "two teams", "a rank each", "the lock"],
)
def test_idle_threads_shorten_the_part_that_a_team_can_share(units, cluster, seconds):
    costs = {str(n): Cost(10, encode(None), {(8, 0): (8, 0)}) for n in range(units)}
    plan = run_all([Lasting(key=key, seconds=0, team=4) for key in costs])
    assert replay(plan, recording(**costs), cluster).seconds == pytest.approx(seconds)


@pytest.mark.parametrize(("size", "batches", "seconds"), [(1 << 20, 0, 6), (1 << 20, 10_000, 6.7), (1000, 10_000, 10)])
def test_an_idle_rank_shares_the_batches_that_are_worth_a_message(size, batches, seconds):
    class Spanning(Lasting):
        def memory(self, dataset):
            return Memory(1, 1, divisible=1)

    costs = recording(long=Cost(10, encode(None), {(8, size): (8, batches)}))
    assert replay(run(Spanning(key="long", seconds=0, team=6)), costs, Cluster(2)).seconds == pytest.approx(seconds)


def test_a_sample_of_replicates_stands_for_all():
    costs = recording()
    costs.replicates, before = 2, Lasting.clock
    forecast = replay(run_all([unit(f"bootstrap/{n}", 1 + 2 * (n % 2)) for n in range(10)]), costs, Cluster())
    assert (forecast.work, Lasting.clock - before) == (20, 4)
