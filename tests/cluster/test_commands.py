import json
import os
import signal

import pytest

from rami_protos.addresses import is_listening
from tests.daemons import wait_until
from tests.ranks import NO_SHARED_MEMORY


@pytest.mark.parametrize(
    ("ranks", "threads", "environment"),
    [(0, 2, {}), (2, 1, NO_SHARED_MEMORY), (4, 1, {})],
    ids=["two threads", "two ranks without shared memory", "four ranks"],
)
def test_the_result_is_that_of_one_thread(site, varied_job, ranks, threads, environment):
    arguments, expected = varied_job
    assert site.outcome(site.rami(ranks, "infer", *arguments, f"--threads={threads}", env=environment)) == expected
    assert (site.folder / "example.tree.nwk").read_text().strip() == expected[1]


def test_a_run_killed_in_mid_unit_resumes_on_other_ranks(site, long_job):
    arguments, expected = long_job
    process = site.rami(3, "infer", *arguments, "--threads=1")
    # Rank 0 runs one unit at a time, so another rank's state has reached the database.
    site.wait_for_unfinished_units(process, 2)
    process.kill()
    process.communicate(timeout=60)
    assert not (site.folder / "simulated.json").exists()
    assert site.outcome(site.rami(2, "infer", *arguments)) == expected


def test_a_daemon_of_two_ranks_serves_a_plain_client_and_stops_on_a_signal(site, varied_job):
    arguments, expected = varied_job
    daemon = site.rami(2, "serve", "--threads=1")
    wait_until(lambda: is_listening(str(site.daemon.home.socket)) or daemon.poll() is not None)
    status = json.loads(site.rami(0, "status", "--json").communicate()[0])
    assert (status["ranks"], status["threads"]) == (2, 2)
    assert site.outcome(site.rami(0, "infer", *(each for each in arguments if each != "--standalone"))) == expected
    os.kill(daemon.pid, signal.SIGTERM)
    assert daemon.wait(60) == 0


@pytest.mark.parametrize(("content", "message"), [(None, "Cannot read"), (">a\n", "no characters")])
def test_bad_input_ends_all_ranks_with_one_message(site, content, message):
    if content:
        (site.folder / "input.fasta").write_text(content)
    process = site.rami(2, "infer", "input.fasta")
    assert process.communicate(timeout=60)[1].count(message) == 1
    assert process.returncode == 2


def test_without_a_library_the_command_says_what_to_install(site, varied_job):
    process = site.rami(2, "infer", *varied_job[0], env={"MPI4PY_LIBMPI": "/no/such/libmpi.so"})
    errors = process.communicate(timeout=60)[1]
    assert "pip install 'rami[mpich]'" in errors
    assert "Traceback" not in errors
    assert process.returncode == 3
