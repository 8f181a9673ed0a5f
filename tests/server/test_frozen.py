"""A frozen daemon ends every command, and a busy one ends none."""

import json
import signal

from tests.toys import Toy

HASTY = {"RAMI_DEADLINE_SECONDS": 3}


def test_every_command_gives_up_on_a_frozen_daemon(toy_daemon, tmp_path):
    toy = Toy(tmp_path)
    waiting = toy_daemon.start().popen("infer", toy.path, env=HASTY)
    next(line for line in waiting.stderr if "Counting" in line)
    toy_daemon.process.send_signal(signal.SIGSTOP)
    calls = (["jobs"], ["watch", "0"], ["stop"], ["infer", toy.path])
    for command in [waiting, *(toy_daemon.popen(*call, env=HASTY) for call in calls)]:
        errors = command.communicate(timeout=100)[1]
        assert command.returncode == 3 and "does not answer" in errors, errors
    toy_daemon.process.send_signal(signal.SIGCONT)
    toy.release()
    assert json.loads(toy_daemon.cli("infer", toy.path, "--json").stdout)["complete"] and toy.steps.count(1) == 1


def test_a_daemon_that_runs_no_python_for_longer_than_the_deadline_is_waited_for(toys, tmp_path):
    toy = Toy(tmp_path, hogs=5)
    waiting = toys.popen("infer", toy.path, "--json", env=HASTY, cwd=tmp_path)
    next(line for line in waiting.stderr if "Counting" in line)
    toy.release()
    for command in (toys.popen("jobs", env=HASTY), waiting):
        errors = command.communicate()[1]
        assert command.returncode == 0, errors
