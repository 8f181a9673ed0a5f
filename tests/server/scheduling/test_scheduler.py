import random
import threading
import time

import pytest

from rami_engine.alignment.dataset import Dataset
from rami_engine.errors import InputError, LimitError
from rami_engine.plain import decode
from rami_engine.scheduling.job import Checkpoint, Job
from rami_engine.scheduling.scheduler import Scheduler
from rami_engine.work.memory import Memory, fixed
from rami_engine.work.plan import execute, run, run_all, sealed, together
from rami_engine.work.unit import Progress, Workspace
from tests.server.scheduling.toys import (
    PATIENCE,
    HashChain,
    Recorder,
    Scripted,
    branching_plan,
    submit,
    until,
    wait_for,
)


@pytest.fixture
def start():
    schedulers = []

    def start(threads, memory=1000):
        schedulers.append(Scheduler(threads, memory))
        return schedulers[-1]

    yield start
    for scheduler in schedulers:
        scheduler.close(PATIENCE)


def alone(plan):
    return execute(plan, Workspace(Dataset((), ())))


@pytest.mark.parametrize("threads", [1, 2, 7])
def test_any_number_of_threads_gives_the_serial_outcome(start, threads):
    def plan():
        return together([branching_plan(width, pause=0.001) for width in (1, 4, 9)])

    job = submit(start(threads), plan())
    assert job.result() == alone(plan())
    assert job.notes[:3] == ["batch"] * 3
    assert len(job.units) == len(set(job.units))


def test_many_jobs_at_once_all_finish_and_leave_nothing_behind(start):
    scheduler = start(4)
    jobs = [
        submit(scheduler, branching_plan(1 + n % 5, bytes_needed=(300, 600)), threads=n % 3 or None) for n in range(200)
    ]
    assert [job.result() for job in jobs] == [alone(branching_plan(1 + n % 5)) for n in range(200)]
    (place,) = scheduler.queue.places
    wait_for(lambda: not place.running)
    assert (scheduler.running(), place.reserved) == ({}, 0)


def test_a_job_withdrawn_at_random_resumes_to_the_same_outcome(start):
    chance, stored, interruptions = random.Random(1), Checkpoint(), 0
    while True:
        scheduler = start(chance.randint(1, 3))
        plan = branching_plan(3, steps=30, pause=0.01)
        job = submit(scheduler, plan, "job", results=dict(stored.results), states=dict(stored.states))
        if job.ended.wait(chance.uniform(0.1, 0.28)):
            break
        stored.update(scheduler.checkpoint().get("job", Checkpoint()))
        stored.update(scheduler.withdraw("job"))
        interruptions += bool(stored.states)
    assert interruptions > 2
    assert job.result() == alone(branching_plan(3, steps=30))
    assert ("batch/0", True) in job.units


def test_a_running_unit_is_in_the_checkpoint_and_goes_on_from_it(start):
    scheduler, unit = start(1), HashChain(key="long", steps=10**6, pause=0.005)
    submit(scheduler, run(unit), "job")
    state = wait_for(scheduler.checkpoint)["job"].states["long"]
    scheduler.withdraw("job")
    resumed = submit(scheduler, run(unit), "job", states={"long": state})
    assert wait_for(lambda: resumed.progress)[0] == ("long", f"0 {decode(state)['step']}")


def test_a_checkpoint_keeps_neither_what_is_sealed_nor_a_large_result_that_is_quick_to_compute(start):
    scheduler, gates, stored = start(1), [threading.Event() for _ in range(3)], Checkpoint()

    def inside():
        yield from run_all([HashChain(key="small"), HashChain(key="large", copies=4 << 20)])
        yield from run(until(gates[0], "inside", started=gates[1]))
        return "outcome"

    def plan():
        outcome = yield from sealed("seal", inside())
        yield from run(until(gates[2], "outside"))
        return outcome

    def saved():
        stored.update(scheduler.checkpoint().get("job", Checkpoint()))
        return set(stored.results)

    submit(scheduler, plan(), "job")
    assert gates[1].wait(PATIENCE) and saved() == {"small"}
    gates[0].set()
    wait_for(lambda: saved() == {"seal"})
    scheduler.withdraw("job")
    gates[2].set()
    resumed = submit(scheduler, plan(), results=stored.results)
    assert (resumed.result(), resumed.units) == ("outcome", [("outside", False)])


def test_background_units_give_way_to_those_of_an_earlier_plan(start):
    release, first, begun = threading.Event(), threading.Event(), threading.Barrier(2)

    def meets(workspace, state):
        begun.wait(PATIENCE)
        release.set()
        yield Progress()

    def ahead():
        yield from run(until(first, "first"))
        yield from run_all([Scripted(key=f"both/{n}", script=meets, priority=9) for n in range(2)])

    behind = run_all([until(release, f"behind/{n}", started=first) for n in range(4)])
    submit(start(2), together([ahead(), behind], in_order=True)).result()


def test_lower_priorities_run_first(start):
    units = [HashChain(key=str(priority), priority=priority, steps=1) for priority in (2, 0, 3, 1)]
    job = submit(start(1), run_all(units, speculative=[HashChain(key="spare", priority=-1)]))
    job.result()
    assert [key for key, _ in job.progress] == ["0", "1", "2", "3"]


def test_speculation_that_the_plan_gives_up_is_stopped_and_its_state_dropped(start):
    scheduler, first, second = start(2), threading.Event(), threading.Event()

    def plan():
        yield from run(until(first), speculative=[HashChain(key="guess", steps=10**6, pause=0.005)])
        yield from run(until(second, "second"))

    job = submit(scheduler, plan(), "job")
    wait_for(lambda: "guess" in scheduler.checkpoint().get("job", Checkpoint()).states)
    first.set()
    wait_for(lambda: "guess" in scheduler.checkpoint().get("job", Checkpoint()).dropped)
    wait_for(lambda: len(scheduler.queue.places[0].running) == 1)
    second.set()
    job.result()


def test_speculation_gives_way_to_another_jobs_needed_unit(start):
    scheduler, release, guessing = start(2), threading.Event(), threading.Event()

    def blocks(workspace, state):
        release.wait(PATIENCE)
        yield Progress()

    job = submit(scheduler, run(Scripted(key="a", script=blocks), speculative=[until(release, started=guessing)]))
    assert guessing.wait(PATIENCE)
    submit(scheduler, run(HashChain(key="b"))).result()
    assert not job.ended.is_set()
    release.set()


@pytest.mark.parametrize("comes_to_be_needed", [False, True])
def test_a_speculative_failure_counts_only_if_the_unit_is_needed(start, comes_to_be_needed):
    scheduler, release, bad = start(2), threading.Event(), HashChain(key="bad", fault="input")

    def plan():
        yield from run(until(release), speculative=[bad])
        yield from run(bad if comes_to_be_needed else HashChain(key="good"))

    job = submit(scheduler, plan(), "job")
    wait_for(lambda: len(job.progress) == bad.steps and scheduler.running() == {"job": 1})
    release.set()
    assert job.ended.wait(PATIENCE)
    assert isinstance(job.error, InputError) == comes_to_be_needed


def test_a_failure_keeps_finished_units_and_spares_other_jobs(start):
    scheduler = start(1)
    job = submit(scheduler, run_all([HashChain(key="good"), HashChain(key="bad", fault="bug")]))
    with pytest.raises(ZeroDivisionError):
        job.result()
    assert list(job.checkpoint.results) == ["good"]
    assert submit(scheduler, branching_plan()).result() == alone(branching_plan())


@pytest.mark.parametrize("method", ["noted", "progressed", "unit_finished", "finished"])
def test_a_listener_that_raises_fails_its_job(start, method):
    listener = Recorder()
    setattr(listener, method, lambda *arguments: 1 / 0)
    start(1).submit(Job(id=1, plan=branching_plan(), listener=listener))
    with pytest.raises(ZeroDivisionError):
        listener.result()


@pytest.mark.parametrize("bytes_needed", [(0, 0), (900, 900)], ids=["threads", "memory"])
def test_a_small_job_passes_one_that_holds_everything(start, bytes_needed):
    scheduler, release, started = start(2), threading.Event(), threading.Event()
    long = submit(scheduler, run_all([until(release, str(n), started, bytes_needed=bytes_needed) for n in range(5)]))
    assert started.wait(PATIENCE)
    assert submit(scheduler, branching_plan(bytes_needed=bytes_needed)).result() == alone(branching_plan())
    release.set()
    assert len(long.result()) == 5


def counting_units(count, seen, **options):
    """Units that note, each time one starts, the memory of all that are running."""
    running = {}

    def script(workspace, state):
        running[id(state)] = workspace.memory
        seen.append(list(running.values()))
        time.sleep(0.05)
        del running[id(state)]
        yield Progress()

    return [Scripted(key=str(n), script=script, **options) for n in range(count)]


def test_a_job_keeps_under_its_thread_ceiling(start):
    seen = []
    submit(start(4), run_all(counting_units(8, seen)), threads=2).result()
    assert max(map(len, seen)) == 2


def test_short_of_memory_fewer_units_run_and_each_gets_less(start):
    seen = []
    submit(start(4), run_all(counting_units(8, seen, bytes_needed=(400, 5000)))).result()
    assert max(map(len, seen)) == 2
    assert max(map(sum, seen)) <= 1000
    assert min(map(min, seen)) >= 400


def test_a_units_likelihoods_get_its_grant_less_its_extras(start):
    def granted(workspace, state):
        yield Progress()
        return workspace.memory

    assert submit(start(1), run(Scripted(key="own", script=granted, bytes_needed=(400, 600, 0, 150)))).result() == 450


def test_what_cannot_be_divided_stays_whole_when_one_need_follows_another():
    assert Memory(1000, 2000, divisible=900) | fixed(700) == Memory(1000, 2000, divisible=300)


def test_a_unit_that_cannot_fit_is_refused_with_the_figures(start):
    with pytest.raises(LimitError, match=r"at least 3 GiB .* budget is 1\.5 MiB"):
        submit(start(1, 3 << 19), run(HashChain(key="big", bytes_needed=(3 << 30, 4 << 30)))).result()


def test_idle_threads_join_a_team_up_to_its_useful_size(start):
    inside, sizes = set(), []

    def help_out(seconds):
        inside.add(threading.get_ident())
        sizes.append(len(inside))
        time.sleep(seconds)
        inside.remove(threading.get_ident())

    def script(workspace, state):
        workspace.team.offer = help_out
        while len(sizes) < 30 or max(sizes) < 2:
            time.sleep(0.002)
            yield Progress()
        workspace.team.offer = None

    submit(start(5), run(Scripted(key="shared", script=script, team=3))).result()
    assert max(sizes) == 2


def test_nothing_runs_while_suspended(start):
    scheduler = start(2)
    job = submit(scheduler, branching_plan(2, steps=10, pause=0.005), "job")
    wait_for(lambda: job.progress)
    scheduler.suspend()
    wait_for(lambda: scheduler.running() == {"job": 0})
    steps = len(job.progress)
    time.sleep(0.1)
    assert len(job.progress) == steps
    scheduler.resume()
    assert job.result() == alone(branching_plan(2, steps=10))


def test_jobs_on_one_dataset_share_residents(start):
    def script(workspace, state):
        yield Progress()
        return workspace.residents.shared("value", object, lambda value: 10)

    scheduler = start(1)
    first, second, other, *unnamed = (
        submit(scheduler, run(Scripted(key="a", script=script)), dataset_key=key).result()
        for key in ("x", "x", "y", "", "")
    )
    assert first is second
    assert len({first, other, *unnamed}) == 4
    assert scheduler.residents.bytes == 20
