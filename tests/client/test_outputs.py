"""No command destroys another job's files, or a user's, or leaves a mixture."""

import json
import os
import shutil
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

import rami
import rami_engine
from rami_options.outputs import write_outputs
from tests.toys import Toy

EXAMPLE = Path(__file__).parents[2] / "examples" / "example.fasta"
QUICK = ("--model=JC", "--strategy=fast")


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.is_file()}


def files_of(job, *names, complete=True):
    summary = {"job": job, "seconds": 1, "warnings": [], "complete": complete, "outputs": [*names, "json"]}
    return {name: f"{name} of {job} {complete}".encode() for name in names} | {"json": json.dumps(summary).encode()}


def on_disk(files):
    return {f"x.{name}": content for name, content in files.items()}


def test_the_commands_of_one_alignment_keep_each_others_files(cli, tmp_path):
    def run(*arguments):
        process = cli(*arguments)
        assert process.returncode == 0, process.stderr
        return process.stderr, {name: data for name, data in contents(tmp_path).items() if name not in own}

    shutil.copy(EXAMPLE, tmp_path / "turtle.fasta")
    (tmp_path / "turtle.notes.tsv").write_text("mine")
    own, earlier = contents(tmp_path), tmp_path / "turtle.earlier"
    _, inferred = run("infer", "turtle.fasta", *QUICK, "--support=sh-alrt")
    assert run("infer", "turtle.fasta", *QUICK, "--support=sh-alrt")[1] == inferred and not earlier.exists()

    said, ranked = run("models", "turtle.fasta", "--tree=turtle.tree.nwk")
    assert "turtle.earlier/1/" in said and contents(earlier / "1") == inferred
    listed = {f"turtle.{name}" for name in json.loads(ranked["turtle.json"])["outputs"]}
    assert ranked.keys() - listed == {"turtle.tree.nwk"}

    said, evaluated = run("evaluate", "turtle.fasta", "--tree=turtle.tree.nwk", "--model=K80")
    assert "turtle.earlier/2/" in said and contents(earlier / "2") == ranked
    assert evaluated.keys() == {"turtle.tree.nwk", "turtle.model.txt", "turtle.json", "turtle.log"}

    run("result", json.loads(inferred["turtle.json"])["job"])
    assert contents(earlier / "3") == evaluated and contents(tmp_path) == own | inferred


def test_a_job_that_was_cut_short_and_then_finished_moves_nothing(toys, tmp_path):
    toy, out = Toy(tmp_path), tmp_path / "out"
    with toys.client() as client:
        client.run(toy.request, time_limit=0.1).write(out / "x")
        toy.release()
        client.run(toy.request).write(out / "x")
        assert sorted(os.listdir(out)) == ["x.echo", "x.empty", "x.json", "x.log"]
        whole = contents(out)
        client.run(toy.request, seed=2).write(out / "x")
    assert contents(out / "x.earlier" / "1") == whole


def test_the_library_sets_aside_too_and_spares_its_input(client, tmp_path, caplog):
    client.simulate("JC", tree="((a:0.1,b:0.1):0.1,c:0.1,d:0.1);", sites=50).write(tmp_path / "x")
    simulated = contents(tmp_path)
    for _ in range(2):
        rami_engine.evaluate(tmp_path / "x.fasta", tmp_path / "x.true.nwk", model="JC", threads=1).write(tmp_path / "x")
    assert os.listdir(tmp_path / "x.earlier") == ["1"] and contents(tmp_path / "x.earlier" / "1") == simulated
    assert contents(tmp_path).keys() & simulated.keys() == {"x.fasta", "x.true.nwk", "x.json", "x.log"}
    assert "x.earlier/1/" in caplog.text


def test_the_table_of_many_alignments_is_kept_with_their_files(cli, tmp_path):
    for name, letter in zip("ab", "AC", strict=True):
        (tmp_path / f"{name}.fa").write_text(f">p\n{letter}CGT\n>q\nACGA\n>r\nATGA\n>s\nTTGA\n")
    out, tables = tmp_path / "out", []
    for model in ("JC", "JC", "K80"):
        assert not list(out.glob("*.earlier"))
        assert cli("infer", "a.fa", "b.fa", f"--model={model}", "--prefix=out/").returncode == 0
        tables.append((out / "summary.tsv").read_bytes())
    assert contents(out / "summary.earlier" / "1") == {"summary.tsv": tables[0]}
    assert (out / "b.earlier" / "1" / "b.model.txt").read_text().startswith("JC")


def test_a_users_file_under_a_needed_name_is_set_aside_even_by_the_same_job(tmp_path):
    files = files_of("a", "tree.nwk", "log")
    for number in "12":
        (tmp_path / "x.tree.nwk").write_text(number)
        write_outputs(f"{tmp_path}/x", files)
        assert contents(tmp_path / "x.earlier" / number) == {"x.tree.nwk": number.encode()}
        assert contents(tmp_path) == on_disk(files)


@pytest.mark.parametrize("summary", [b'{"job": "a", "seconds": 1, "warnings": [], "complete": true}', b""])
def test_a_set_without_a_list_is_known_by_its_names(tmp_path, summary):
    old = {"log": b"Rami 0.1.0: infer x.fasta, job a, seed 1\n", "tree.nwk": b"1", "ufboot.nwk": b"2", "json": summary}
    own = {"fasta": b"3", "partitions.txt": b"4", "guide.nwk": b"5"}
    for name, content in on_disk(old | own).items():
        (tmp_path / name).write_bytes(content)
    os.utime(tmp_path / "x.guide.nwk", (0, 0))
    write_outputs(f"{tmp_path}/x", new := files_of("b", "tree.nwk", "log"))
    assert contents(tmp_path) == on_disk(new | own)
    assert contents(tmp_path / "x.earlier" / "1") == on_disk({name: data for name, data in old.items() if data})


KILLED = """
import ast, os, signal, sys
from rami_options.outputs import write_outputs

steps = int(sys.argv[1])

def count(event, _):
    global steps
    if event in ("open", "os.rename", "os.mkdir", "os.rmdir") and (steps := steps - 1) < 0:
        os.kill(os.getpid(), signal.SIGKILL)

sys.addaudithook(count)
write_outputs("x", ast.literal_eval(sys.argv[2]))
"""


def test_a_kill_at_any_step_loses_nothing_and_mixes_nothing(tmp_path):
    first, second = files_of("a", "tree.nwk", "fbp.nwk"), files_of("b", "tree.nwk", "sitelh")
    third = files_of("c", "tree.nwk")
    for step in range(100):
        (folder := tmp_path / str(step)).mkdir()
        write_outputs(f"{folder}/x", first)
        code = subprocess.run([sys.executable, "-c", KILLED, str(step), repr(second)], cwd=folder).returncode
        left = contents(folder)
        (whole,) = [each for each in map(on_disk, (first, second)) if left.items() <= each.items()][:1]
        assert "x.json" not in left or left == whole
        write_outputs(f"{folder}/x", third)
        assert sorted(os.listdir(folder)) == ["x.earlier", "x.json", "x.tree.nwk"]
        kept = [contents(each) for each in sorted((folder / "x.earlier").iterdir())]
        assert kept in ([on_disk(first)], [on_disk(first), on_disk(second)])
        if code != -signal.SIGKILL:
            break
    assert code == 0 and step > 10


def test_writers_at_once_take_turns(tmp_path):
    sets = [files_of(str(job), "tree.nwk", f"{job}.nwk") for job in range(12)]
    with ThreadPoolExecutor(6) as pool:
        list(pool.map(lambda files: write_outputs(f"{tmp_path}/x", files), sets))
    found = [contents(folder) for folder in (tmp_path, *(tmp_path / "x.earlier").iterdir())]
    assert len(found) == len(sets) and all(on_disk(files) in found for files in sets)


def test_a_set_that_cannot_be_written_leaves_the_last_in_place(tmp_path):
    write_outputs(f"{tmp_path}/x", first := files_of("a", "tree.nwk"))
    with pytest.raises(rami.JobError, match="Cannot write"):
        rami.Result(None, True, {}, files_of("b", "tree.nwk", "too long" * 99)).write(tmp_path / "x")
    assert sorted(os.listdir(tmp_path)) == ["x.json", "x.tree.nwk"] and contents(tmp_path) == on_disk(first)
