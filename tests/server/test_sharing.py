"""Callers that share a job: the limit, the signal and the file names of each are its own."""

import json
import shutil
import signal
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

import rami
from rami_protos.v1 import service_pb2 as pb
from tests.daemons import wait_until
from tests.toys import Toy

EXAMPLE = Path(__file__).parents[2] / "examples" / "example.fasta"


def waiting_command(daemon, toy, prefix, *flags):
    command = daemon.popen("infer", toy.path, "--json", "--prefix", toy.path.with_name(prefix), *flags)
    next(line for line in command.stderr if "Counting" in line or "goes on" in line)
    return command


@pytest.mark.parametrize("hurried_first", [True, False])
def test_a_time_limit_ends_only_its_callers_wait(toys, tmp_path, hurried_first):
    toy = Toy(tmp_path)
    with toys.client() as client, ThreadPoolExecutor() as pool:
        first, second = ({"time_limit": 0.7}, {})[:: 1 if hurried_first else -1]
        calls = [pool.submit(client.run, toy.request, **first)]
        toy.advance()
        calls.append(pool.submit(client.run, toy.request, **second))
        hurried, patient = calls[:: 1 if hurried_first else -1]
        try:
            early = hurried.result()
            assert not early.complete and early.job.out_of_time and "unfinished" in early["warnings"][-1]
            assert not patient.done()
            toy.advance()
        finally:
            toy.release()
        whole = patient.result()
    assert whole.complete and whole["warnings"] == ["This is a toy"] and b"unfinished" not in whole.files["log"]
    assert toy.steps.count(1) == 1


def test_a_detached_job_outlasts_anothers_limit_also_after_a_restart(toy_daemon, tmp_path):
    toy = Toy(tmp_path)
    with toy_daemon.start().client() as client:
        id = client.submit(toy.request).id
        toy_daemon.stop()
        toy_daemon.start()
        assert not client.run(toy.request, time_limit=0.1).complete
        assert client.job(id).state == pb.RUNNING
        client.pause(id)
        client.submit(toy.request, time_limit=0.2)
        wait_until(lambda: client.job(id).out_of_time)


def test_ctrl_c_pauses_the_job_only_when_the_last_caller_leaves(toys, tmp_path):
    toy = Toy(tmp_path)
    first, killed, last = (waiting_command(toys, toy, prefix) for prefix in "abc")
    first.send_signal(signal.SIGINT)
    assert "goes on for another caller" in first.communicate()[1] and first.returncode == 130
    toy.advance(50)
    killed.kill()
    killed.wait()
    toy.advance(50)
    assert last.poll() is None
    last.send_signal(signal.SIGINT)
    assert "Paused job" in last.communicate()[1] and last.returncode == 130


def test_a_real_job_is_wrapped_up_for_one_caller_and_goes_on_for_the_other(cli, client):
    flags = ("--model=JC", "--strategy=fast", "--support=fbp", "--replicates=99999")
    id = cli("infer", EXAMPLE, *flags, "--detach").stdout.strip()
    early = client.infer(EXAMPLE, model="JC", strategy="fast", support=["fbp"], replicates=99999, time_limit=0.1)
    state, so_far = client.job(id).state, wait_until(lambda: client.job(id).log_likelihood) and client.result(id)
    client.delete(id)
    assert early["job"] == id and not early.complete and b"time limit" in early.files["report.html"]
    assert state == pb.RUNNING and not any(b"time limit" in so_far.files[name] for name in ("log", "json"))


def test_each_caller_reads_its_own_file_names_and_no_folders(cli, client, tmp_path):
    (tmp_path / "private").mkdir()
    first, second = tmp_path / "private" / "patients.fa", tmp_path / "private" / 'Zürich "<&>".fa'
    first.write_text(EXAMPLE.read_text() + ">empty\n" + "-" * client.check(EXAMPLE)["sites"] + "\n")
    shutil.copy(first, second)
    masks = [path.with_suffix(".bed") for path in (first, second)]
    for mask in masks:
        mask.write_text("1-5\n")
    runs = [
        cli("infer", path, "--mask", mask, "--model=JC", "--strategy=fast", "--json", "--prefix", prefix)
        for path, mask, prefix in zip((first, second), masks, "ab", strict=True)
    ]
    assert [run.returncode for run in runs] == [0, 0], runs
    assert json.loads(runs[0].stdout)["job"] == json.loads(runs[1].stdout)["job"]
    earlier, later = ("".join(path.read_text() for path in tmp_path.glob(f"{prefix}.*")) for prefix in "ab")
    assert "patients.fa" in earlier and "patients" not in later + runs[1].stderr
    assert "private" not in earlier + later and "0file" not in earlier + later + runs[0].stderr
    assert all(path.name in (tmp_path / "b.log").read_text() for path in (second, masks[1]))
    assert "<h1>Zürich &quot;&lt;&amp;&gt;&quot;.fa</h1>" in later


def test_an_error_names_the_callers_own_file_with_its_folder(client, tmp_path):
    for name in ("one.fa", "two.fa"):
        (tmp_path / name).write_text(">a\nACGT\n>b\nAC\n")
        with pytest.raises(rami.InputError, match=str(tmp_path / name)):
            client.check(tmp_path / name)
