"""The queue's policy, on a virtual clock."""

from collections import Counter

import pytest

from rami_engine.errors import LimitError
from rami_engine.scheduling.job import Job, Listener
from rami_engine.scheduling.queue import Queue
from rami_engine.scheduling.run import Place
from rami_engine.work.plan import run_all
from tests.server.scheduling.toys import HashChain


def add(queue, name, units, now, bytes_needed=(0, 0)):
    plan = run_all([HashChain(key=str(n), bytes_needed=bytes_needed) for n in range(units)])
    run = queue.add(Job(id=name, plan=plan, listener=Listener()))
    run.begin_driving()
    queue.apply(run, run.advance(), now)


def seconds_by_job(queue, start, end, tick=0.05):
    """Run endless units that yield at every tick."""
    (place,), served = queue.places, Counter()
    for step in range(round((end - start) / tick)):
        now = start + step * tick
        for task in list(place.running):
            if queue.should_give_way(task, now, 0.1, thread_is_free=False):
                queue.give_back(task, now)
                queue.claim(place, now, needed=True)
        while len(place.running) < place.threads and queue.claim(place, now, needed=True):
            pass
        for task in place.running:
            served[task.run.job.id] += tick
    return served


def test_a_newcomer_gets_half_whatever_the_age_and_the_size_of_the_old_job():
    queue = Queue([Place(4, 100)])
    add(queue, "old", 1000, 0)
    seconds_by_job(queue, 0, 600_000, tick=1000)
    seconds_by_job(queue, 600_000, 600_001)
    add(queue, "new", 4, 600_001)
    served = seconds_by_job(queue, 600_001, 600_011)
    assert abs(served["old"] - 20) < 1
    assert abs(served["new"] - 20) < 1


def test_a_job_that_used_one_thread_for_long_gives_a_newcomer_no_claim_on_the_others():
    queue = Queue([Place(4, 100)])
    add(queue, "narrow", 1, 0)
    add(queue, "wide", 100, 0)
    seconds_by_job(queue, 0, 1000, tick=1)
    add(queue, "new", 100, 1000)
    served = seconds_by_job(queue, 1000, 1020)
    assert served["narrow"] > 19
    assert abs(served["wide"] - served["new"]) < 8


def test_a_lone_unit_gets_most_of_the_memory_and_many_share_it():
    for units, expected in ((1, [700]), (2, [350, 350]), (9, [175] * 4)):
        queue = Queue([place := Place(4, 800)])
        add(queue, "job", units, 0, bytes_needed=(100, 10_000))
        assert [queue.claim(place, 0, needed=True).memory for _ in expected] == expected


def test_a_unit_goes_to_a_rank_that_can_hold_it():
    queue = Queue([small := Place(1, 100), large := Place(1, 1000)])
    add(queue, "job", 1, 0, bytes_needed=(500, 500))
    assert queue.claim(small, 0, needed=True) is None
    assert queue.claim(large, 0, needed=True).memory == 500


def test_a_stream_of_small_jobs_goes_in_order_and_does_not_starve_a_long_one():
    queue = Queue([place := Place(1, 100)])
    add(queue, "long", 1, 0)
    for name in range(3):
        add(queue, name, 1, 0)
    turns = []
    for step in range(400):
        task = queue.claim(place, step * 0.05, needed=True)
        turns.append(name := task.run.job.id)
        now = (step + 1) * 0.05
        if name == "long":
            queue.give_back(task, now)
        else:
            queue.complete(task, None, now)
            queue.remove(task.run, now)
            add(queue, name + 3, 1, now)
    small = [name for name in turns if name != "long"]
    assert small == list(range(len(small)))
    assert 70 < turns.count("long") < 130


class Divisible(HashChain):
    def useful_threads(self, dataset):
        return 6


def add_divisible(queue, units):
    plan = run_all([Divisible(key=str(n), bytes_needed=(1000, 1000, 900)) for n in range(units)])
    run = queue.add(Job(id="long", plan=plan, listener=Listener()))
    run.begin_driving()
    queue.apply(run, run.advance(), 0)


def test_a_unit_that_no_rank_can_hold_waits_for_the_fewest_that_can():
    queue = Queue(places := [Place(1, 500) for _ in range(4)])
    add(queue, "small", 2, 0)
    small = [queue.claim(place, 0, needed=True) for place in places[1:3]]
    add_divisible(queue, 2)
    assert [queue.claim(place, 0, needed=True) for place in (places[0], places[3])] == [None, None]
    queue.complete(small[0], None, 1)
    task = queue.claim(places[0], 1, needed=True)
    assert (task.partners, task.memory) == ((places[1], places[3]), 437)
    assert not queue.should_give_way(task, 100, 0.1, thread_is_free=False)
    queue.complete(task, None, 100)
    assert not any(place.lent for place in places)


def test_a_unit_that_all_ranks_together_cannot_hold_is_refused():
    with pytest.raises(LimitError, match="595 bytes of memory on each of its 2 ranks"):
        add_divisible(Queue([Place(1, 500), Place(1, 500)]), 1)


def test_a_lone_long_unit_borrows_idle_ranks_and_returns_them_when_others_wait():
    queue = Queue(places := [Place(1, 5000) for _ in range(3)])
    add_divisible(queue, 1)
    assert queue.claim(places[1], 0, needed=True) is None
    task = queue.claim(places[0], 0, needed=True)
    assert task.partners == (places[1],)
    assert not queue.should_give_way(task, 60, 1000, thread_is_free=False)
    add(queue, "other", 5, 60)
    assert queue.claim(places[1], 60, needed=True) is None
    assert queue.should_give_way(task, 60, 1000, thread_is_free=False)
    queue.give_back(task, 60)
    assert queue.claim(places[1], 60, needed=True)


def test_a_unit_with_a_team_takes_an_idle_rank_before_it_joins_others_on_the_first():
    queue = Queue(places := [Place(2, 5000) for _ in range(2)], spanning="always")
    add(queue, "small", 1, 0)
    queue.claim(places[0], 0, needed=True)
    add_divisible(queue, 1)
    assert queue.claim(places[0], 0, needed=True) is None
    assert queue.claim(places[1], 0, needed=True).partners == ()
