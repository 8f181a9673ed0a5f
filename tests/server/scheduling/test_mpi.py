import hashlib
import json
import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from rami_engine.alignment.dataset import Dataset, Partition
from rami_engine.alignment.differences import Differences
from rami_engine.kernels import usable
from rami_engine.plain import decode, encode
from rami_engine.work.plan import execute, run
from rami_engine.work.travel import decode_dataset, encode_dataset
from rami_engine.work.unit import Workspace
from tests.ranks import NO_SHARED_MEMORY, mpiexec
from tests.server.scheduling import scenarios
from tests.server.scheduling.toys import PATIENCE, HashChain, branching_plan
from tests.spanning import fit_and_search, long_alignment, search_unit

NOTHING = Workspace(Dataset((), ()))
WINDOWS = {"RAMI_MPI_TRANSPORT": "windows"}


def launch(launcher, *arguments, threads=1, environment=None):
    return subprocess.run(
        [*launcher, sys.executable, "-m", scenarios.__name__, str(threads), *arguments],
        cwd=Path(__file__).parents[3],
        env={**os.environ, "MPIEXEC_TIMEOUT": str(PATIENCE), **(environment or {})},
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
    )


def play(ranks, *arguments, **options):
    process = launch(mpiexec(ranks), *arguments, **options)
    assert (process.returncode, process.stderr) == (0, "")
    return json.loads(process.stdout)


@pytest.mark.parametrize(
    ("ranks", "threads", "environment"), [(4, 1, WINDOWS), (2, 2, NO_SHARED_MEMORY)], ids=["windows", "messages"]
)
def test_ranks_give_the_serial_outcomes(ranks, threads, environment):
    expected = [execute(branching_plan(), Workspace(scenarios.dataset(n % 10))) for n in range(20)]
    seen = play(ranks, "many_datasets", threads=threads, environment=environment)
    assert seen == {"outcomes": expected, "ranks": list(range(ranks)), "threads": 4}


def test_a_full_results_window_loses_nothing():
    # Each result is 6,400 bytes, and two ranks compete for the window.
    seen = play(3, "large_results", environment={**WINDOWS, "RAMI_MPI_WINDOW_BYTES": "256"})
    assert seen == {"outcome": execute(scenarios.large_plan(), NOTHING), "ranks": [0, 1, 2], "progress": 36}


def test_a_run_killed_in_mid_unit_resumes_on_fewer_ranks(tmp_path):
    file = tmp_path / "states"
    assert launch(mpiexec(3), "killed", str(file)).returncode != 0
    done = [decode(state)["step"] for state in decode(file.read_bytes()).values()]
    assert len(done) == 3 and all(0 < steps < 100 for steps in done)
    expected = [digest.hex() for digest in execute(scenarios.long_plan(0), NOTHING)]
    assert play(2, "resumed", str(file)) == {"outcome": expected, "steps": 300 - sum(done), "ranks": [0, 1]}


def test_another_rank_reports_errors_and_gives_units_back():
    seen = play(2, "elsewhere")
    assert seen["input"] == ["InputError", "bad has failed"]
    assert seen["bug"][0] == "RuntimeError"
    assert seen["bug"][1].startswith("ZeroDivisionError on rank 1: Traceback")
    assert 0 < seen["saved"] < 200
    assert seen["resumed"] == execute(run(HashChain(key="suspended", steps=200)), NOTHING).hex()
    assert seen["ranks"] == [1]


def test_a_rank_holds_a_unit_in_reserve_only_while_many_wait():
    expected = [digest.hex() for digest in execute(scenarios.many_plan(30, 0), NOTHING)]
    assert play(2, "reserve") == {"most": {"6": 1, "30": 2}, "outcome": expected}


def test_idle_ranks_do_not_spin():
    shares = play(2, "idle")
    assert len(shares) == 2
    assert max(shares) < 0.1


@pytest.mark.parametrize(
    ("environment", "advice"),
    [({"MPI4PY_LIBMPI": "/no/such/libmpi.so"}, "pip install 'rami[mpich]'"), ({}, "Use the mpiexec of that library")],
    ids=["missing", "mismatched"],
)
def test_a_launcher_without_its_library_says_what_to_do(environment, advice):
    mpiexec(2)
    process = launch([], "idle", environment={"OMPI_COMM_WORLD_RANK": "0", "OMPI_COMM_WORLD_SIZE": "2", **environment})
    assert advice in process.stderr.splitlines()[-1]


def test_a_bad_setting_on_one_rank_ends_them_all():
    program = sys.executable, "-m", scenarios.__name__, "1", "idle"
    process = launch([*mpiexec(1), "-env", "RAMI_MPI_WINDOW_BYTES", "tiny", *program, ":", "-n", "1"], "idle")
    assert process.stderr.count("InputError: RAMI_MPI_WINDOW_BYTES must be a whole number") == 2


def with_second_rank(scenario, variable, value):
    first = sys.executable, "-m", scenarios.__name__, "1", scenario
    return launch([*mpiexec(1), *first, ":", "-n", "1", "-env", variable, value], scenario)


def test_ranks_agree_on_the_narrowest_vectors():
    if "sse" not in usable()[1:]:
        pytest.skip("needs a CPU with AVX2")
    process = with_second_rank("vectors", "RAMI_SIMD", "sse")
    assert json.loads(process.stdout) == ["sse", "sse"]
    assert process.stderr.count("all ranks use sse") == 1


def test_ranks_with_different_versions_refuse_and_name_them(tmp_path):
    (folder := tmp_path / "numba-0.1.dist-info").mkdir()
    (folder / "METADATA").write_text("Name: numba\nVersion: 0.1\n")
    process = with_second_rank("idle", "PYTHONPATH", f"{tmp_path}{os.pathsep}{os.environ.get('PYTHONPATH', '')}")
    assert len(re.findall(r"rank 0 on \S+ has numba \S+, and rank 1 on \S+ has 0\.1\.", process.stderr)) == 2


def test_a_rank_that_falls_silent_ends_the_job_after_rank_0_has_saved():
    process = launch(mpiexec(2), "frozen", environment={"RAMI_MPI_PATIENCE": "3", **NO_SHARED_MEMORY})
    assert process.returncode != 0 and process.stdout.startswith("saved")
    assert re.search(r"Rank 1 on \S+ has not been heard of for 3 s", process.stderr)


def test_a_sparse_dataset_travels_without_its_masks():
    (dense,) = scenarios.dataset(1).partitions
    differences = Differences(
        np.zeros(3, np.uint8), np.array([0, 1, 1]), *np.array([[1], [2]], np.int32), np.array([4], np.uint8)
    )
    sent = Dataset(("a", "b"), (Partition.sparse(differences, "genome", np.arange(3)), dense))
    sparse, other = decode_dataset(encode_dataset(sent)).partitions
    assert "masks" not in vars(sparse) and "masks" not in vars(sent.partitions[0])
    assert sparse.masks[:, sparse.site_patterns].tolist() == [[1, 4, 1], [1, 1, 1]]
    assert (other.masks == dense.masks).all()


def test_ranks_share_a_search_that_none_can_hold_and_change_no_bit():
    dataset = long_alignment()
    expected = hashlib.sha256(encode(execute(fit_and_search(dataset), Workspace(dataset)))).hexdigest()
    need = search_unit(dataset).memory(dataset)
    budget = need.least - need.divisible // 4
    environment = {"BUDGET": str(budget), "RAMI_MPI_TEAMS": "always"}
    assert play(2, "spanned", environment=environment) == {"outcome": expected, "shared": ["fit", "search"]}


def test_one_process_needs_no_library():
    process = launch([], "large_results", environment={"MPI4PY_LIBMPI": "/no/such/libmpi.so"})
    assert json.loads(process.stdout)["ranks"] == [0]
