import fcntl
import sys

import pytest

from rami.assessment.process import run_measured


def run(script, folder, timeout=None):
    return run_measured([sys.executable, "-c", script], folder, timeout=timeout, environment={"WORD": "$(word)"})


def test_the_output_and_the_exit_code_are_kept(tmp_path):
    finished = run("import os; print(os.environ['WORD']); exit(7)", tmp_path)
    assert (finished.exit_code, finished.timed_out) == (7, False)
    assert (tmp_path / "stdout").read_text() == "$(word)\n"


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_the_peak_memory_is_the_program_s_and_not_its_parent_s(tmp_path):
    ballast = b"x" * 300_000_000
    finished = run("import time; held = b'x' * 100_000_000; del held; time.sleep(0.5)", tmp_path)
    assert 100e6 < finished.peak_bytes < len(ballast) / 2


def test_a_timeout_ends_the_program_s_children_too(tmp_path):
    script = (
        "import fcntl, os, signal, time; lock = open('lock', 'w'); fcntl.flock(lock, fcntl.LOCK_EX)\n"
        "if not os.fork(): signal.signal(signal.SIGINT, signal.SIG_IGN)\n"
        "time.sleep(20); open('survived', 'w')"
    )
    assert run(script, tmp_path, timeout=1).timed_out
    with open(tmp_path / "lock", "w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
    assert not (tmp_path / "survived").exists()
