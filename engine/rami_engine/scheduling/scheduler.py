"""The threads that run what the queue chooses."""

import logging
import threading
from collections.abc import Callable, Hashable, Sequence
from contextlib import suppress
from time import monotonic, thread_time
from typing import Any

from rami_engine.plain import decode, encode, encoded_size
from rami_engine.scheduling.job import Checkpoint, Job
from rami_engine.scheduling.queue import Queue
from rami_engine.scheduling.residents import ResidentStore
from rami_engine.scheduling.run import STORED_BYTES_PER_SECOND, Changes, Place, Run, Task
from rami_engine.work.strands import Returned
from rami_engine.work.team import Link, Team
from rami_engine.work.unit import Progress, Workspace

_TURN = 0.1
"""How far, in thread-seconds, a job may get ahead of one that waits."""
_REVIEW = 0.02
"""How often a running unit asks whether it should give way."""
_SNAPSHOT = 0.1
"""How often its state is encoded, unless that would take over 1% of its time."""
_LONGEST_SNAPSHOT = 0.5
"""Unless it would then take over 2%, or the state is too large to be written so often."""
_ASSIST = 0.01
"""How long a helper stays with a team before it looks for work of its own."""

_log = logging.getLogger(__name__)


class Scheduler:
    """Runs the plans and units of many jobs. Any thread may call any method."""

    def __init__(self, threads: int, memory: int, *, other_ranks: Sequence[Place] = ()) -> None:
        self._here = here = Place(threads, memory)
        self.queue = Queue([here, *other_ranks])
        self.lock = threading.RLock()
        """Guards the queue. Reentrant, because closing a unit's generator runs the unit's code."""
        self.suspended = False
        self.on_change: Callable[[], None] = lambda: None
        """Called under the lock when there may be something new for the other ranks."""
        self.enlist: Callable[[Task], Sequence[Link]] = lambda task: ()
        """Opens a link to each of a task's partners."""
        self.residents = ResidentStore(lambda: here.memory - here.reserved)
        self.ranks = len(self.queue.places)
        self.threads = self.queue.threads
        self.memory_budget = self.queue.budget
        self._wake = threading.Condition(self.lock)
        self._sleeping = self._helping = 0
        self._closed = False
        self._workers = [threading.Thread(target=self._work, name=f"worker-{n}", daemon=True) for n in range(threads)]
        for worker in self._workers:
            worker.start()

    def submit(self, job: Job) -> None:
        with self.lock:
            self.queue.add(job)
            self._wake.notify()

    def withdraw(self, job_id: Hashable) -> Checkpoint:
        """Forget a job, at once. Its running units stop at their next yield."""
        with self.lock:
            run = self.queue.runs.get(job_id)
            changes = self._remove(run) if run else Changes()
        return _salvage(changes)

    def checkpoint(self) -> dict[Hashable, Checkpoint]:
        """What has changed since the last call, by job."""
        with self.lock:
            changed = [(run, run.take_changes()) for run in self.queue.runs.values()]
        checkpoints = {}
        for run, changes in changed:
            try:
                if checkpoint := changes.encode():
                    checkpoints[run.job.id] = checkpoint
            except TypeError as error:
                self.fail_job(run, error)
        return checkpoints

    def suspend(self) -> None:
        """Stop all units at their next yield, until `resume`."""
        with self.lock:
            self.suspended = True
            self.on_change()

    def resume(self) -> None:
        with self.lock:
            self.suspended = False
            self.notify()

    def running(self) -> dict[Hashable, int]:
        """How many units of each job are running."""
        with self.lock:
            counts = dict.fromkeys(self.queue.runs, 0)
            for task in (task for place in self.queue.places for task in place.running if not task.dropped):
                counts[task.run.job.id] += 1
            return counts

    def close(self, timeout: float = 0.2) -> None:
        """End the threads. One that is still in a kernel after `timeout` is left to end by itself."""
        with self.lock:
            self._closed = self.suspended = True
            self._wake.notify_all()
        deadline = monotonic() + timeout
        for worker in self._workers:
            worker.join(max(0.0, deadline - monotonic()))

    # For whoever runs tasks: the threads below, and the link to the other ranks.

    def notify(self) -> None:
        """Say, under the lock, that there may be work. Each thread that finds some wakes the next."""
        self._wake.notify()
        self.on_change()

    @property
    def has_idle_thread(self) -> bool:
        return self._sleeping > 0

    def report(self, task: Task, progress: Progress) -> None:
        try:
            if not task.dropped:
                if task.needed and progress.share is not None:
                    task.stage.advance(task.unit.key, progress.share)
                task.run.job.listener.progressed(task.unit.key, progress)
        except Exception as error:
            self.fail_job(task.run, error)

    def fail_task(self, task: Task, error: Exception) -> None:
        with self.lock:
            fatal = self.queue.fail(task, error, monotonic())
            self.notify()
        if fatal:
            self.fail_job(task.run, error)

    def fail_job(self, run: Run, error: Exception) -> None:
        with self.lock:
            if run.ended:
                return
            changes = self._remove(run)
        _report_failure(run, error, changes)

    def drive_due_plan(self) -> bool:
        """Resume one plan, if any is due, from a thread that will not take up its units."""
        with self.lock:
            run = None if self.suspended else self.queue.next_to_drive()
            if run is None:
                return False
            run.begin_driving()
        self._drive(run)
        with self.lock:
            self.notify()
        return True

    def _drive(self, run: Run) -> None:
        """Resume a plan, after `run.begin_driving()`, with the lock released."""
        try:
            message = run.advance()
            with self.lock:
                if run.ended:
                    return
                if not isinstance(message, Returned):
                    self.queue.apply(run, message, monotonic())
                    self.on_change()
                    return
                changes = self._remove(run)
        except Exception as error:
            self.fail_job(run, error)
            return
        try:
            run.job.listener.finished(message.outcome)
        except Exception as error:
            _report_failure(run, error, changes)

    def _remove(self, run: Run) -> Changes:
        self.queue.remove(run, monotonic())
        if not run.job.dataset_key:
            self.residents.discard(run.group)
        self.notify()
        return run.take_changes()

    # The threads

    def _work(self) -> None:
        while self._work_once():
            pass

    def _work_once(self) -> bool:
        queue, here = self.queue, self._here
        with self.lock:
            while True:
                if self._closed:
                    return False
                if not self.suspended:
                    now = monotonic()
                    if run := queue.next_to_drive():
                        run.begin_driving()
                        break
                    task, helping = queue.claim(here, now, needed=True), False
                    if task is None and (task := queue.wants_helper(here)):
                        helping = True
                        task.helpers += 1
                        self._helping += 1
                        task.run.count_threads(here, 1, now)
                    if task := task or queue.claim(here, now, needed=False):
                        break
                self._sleeping += 1
                self._wake.wait()
                self._sleeping -= 1
            if self._sleeping and (len(queue.runs) > 1 or (not run and task and (helping or task.run.waiting()))):
                self._wake.notify()
        if run:
            self._drive(run)
        elif task and helping:
            self._assist(task)
        elif task:
            self._execute(task)
        return True

    def _offered(self) -> None:
        if self._sleeping:
            with self.lock:
                self._wake.notify()

    def _assist(self, task: Task) -> None:
        began, team = monotonic(), task.team
        try:
            offer = team and team.offer
            if team:
                team.assist(_ASSIST)
        except Exception as error:
            self.fail_job(task.run, error)
        with self.lock:
            now = monotonic()
            task.helpers -= 1
            self._helping -= 1
            task.run.count_threads(self._here, -1, now)
            if team and team.offer is offer and now - began < _ASSIST / 100:
                # An offer that returns at once would make this thread spin, and fight the leader for the GIL.
                self._sleeping += 1
                self._wake.wait(_ASSIST / 10)
                self._sleeping -= 1

    def _execute(self, task: Task) -> None:
        try:
            if task.steps is None:
                self._open(task)
            self._step(task)
        except StopIteration as end:
            self._complete(task, end.value)
        except Exception as error:
            self.fail_task(task, error)

    def _open(self, task: Task) -> None:
        job, group = task.run.job, task.run.group
        self.residents.trim(spare=group)
        task.useful_helpers = min(task.useful_threads, job.threads or self._here.threads) - 1
        task.team = Team(self._offered if task.useful_helpers > 0 else None)
        if task.partners:
            task.team.links, task.team.ranks, task.team.dataset = self.enlist(task), len(task.partners) + 1, job.dataset
            if task.spans_always:
                self.report(task, Progress(f"{task.team.ranks} ranks share the likelihood of {task.unit.key}."))
            else:
                task.team.threads = task.team.ranks * (task.useful_helpers + 1)
        task.state = {} if task.snapshot is None else decode(task.snapshot)
        workspace = Workspace(job.dataset, self.residents.of(group), task.team, task.need.for_likelihoods(task.memory))
        task.steps = task.unit.run(workspace, task.state)

    def _step(self, task: Task) -> None:
        """Run a task until it gives way. Its end is a `StopIteration`."""
        steps = task.steps
        assert steps is not None
        review, snapshot = task.started + _REVIEW, task.started + _SNAPSHOT
        while True:
            progress = next(steps)
            if not progress.is_empty:
                self.report(task, progress)
            now = monotonic()
            if now < review and not task.dropped:
                continue
            review = now + _REVIEW
            self.drive_due_plan()
            with self.lock:
                free = self._sleeping + self._helping > 0
                leaving = (
                    task.dropped or self.suspended or self.queue.should_give_way(task, now, _TURN, thread_is_free=free)
                )
            if (leaving or now >= snapshot) and not task.dropped:
                began = thread_time()
                state = encode(task.state)
                snapshot = now + snapshot_gap(len(state), thread_time() - began)
                with self.lock:
                    task.run.save(task, state)
                self.residents.trim()
            if leaving:
                with self.lock:
                    self.queue.give_back(task, monotonic())
                    self.notify()
                return

    def _complete(self, task: Task, result: Any) -> None:
        size = 0
        with suppress(TypeError):  # The checkpoint reports that, if the job lasts until the next.
            size = encoded_size(result)
        with self.lock:
            self.queue.complete(task, result, monotonic(), size)
            if task.run.waiting():
                self.notify()
        self.residents.trim()


def snapshot_gap(size: int, seconds: float) -> float:
    """Until the next snapshot of a state of this size, which took these seconds to encode."""
    return max(_SNAPSHOT, min(_LONGEST_SNAPSHOT, 100 * seconds), 50 * seconds, size / STORED_BYTES_PER_SECOND)


def _report_failure(run: Run, error: Exception, changes: Changes) -> None:
    try:
        run.job.listener.failed(error, _salvage(changes))
    except Exception:
        _log.exception("The failure of job %s could not be reported", run.job.id)


def _salvage(changes: Changes) -> Checkpoint:
    """The last checkpoint of a job that is ending anyway."""
    try:
        return changes.encode()
    except TypeError:
        _log.exception("A unit's result is not plain data")
        return Checkpoint(states=changes.states, dropped=changes.dropped)
