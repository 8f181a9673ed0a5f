"""A frozen daemon ends every command, and a busy one ends none."""

import json
import signal

import pytest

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


@pytest.mark.parametrize(("stall", "code"), [("os.kill(os.getpid(), signal.SIGSTOP)", 3), ("time.sleep(4)", 0)])
def test_a_start_that_freezes_is_given_up_and_a_slow_one_is_not(daemon, tmp_path, stall, code):
    (tmp_path / "sitecustomize.py").write_text(
        "import os, signal, sys, time\n"
        "def stall(event, arguments):\n"
        f"    if event == 'import' and arguments[0] == 'rami_server.daemon': {stall}\n"
        "sys.addaudithook(stall)\n"
    )
    arguments = "consensus", "-", "--standalone", "--prefix", tmp_path / "out"
    command = daemon.cli(*arguments, input="(a,b,(c,d));", env=HASTY | {"PYTHONPATH": tmp_path})
    assert (command.returncode, "froze as it started" in command.stderr) == (code, bool(code)), command.stderr


def test_a_daemon_that_runs_no_python_for_longer_than_the_deadline_is_waited_for(toys, tmp_path):
    toy = Toy(tmp_path, hogs=5)
    waiting = toys.popen("infer", toy.path, "--json", env=HASTY, cwd=tmp_path)
    next(line for line in waiting.stderr if "Counting" in line)
    toy.release()
    for command in (toys.popen("jobs", env=HASTY), waiting):
        errors = command.communicate()[1]
        assert command.returncode == 0, errors
