"""Whatever is wrong with the kernel cache, a process compiles again and goes on."""

import os
import subprocess
import sys

import pytest

PROGRAM = """
import os, resource, sys, time
from pathlib import Path

import numba
from rami_engine.kernels.runtime import jit

def double(number):
    return 2 * number

def triple(number):
    return 3 * number

if "full" in sys.argv:
    resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))

if "race" in sys.argv:
    # Both processes have looked into the cache before either writes. Then their renames interleave.
    usual, mine, other = os.replace, Path(sys.argv[1]), Path({"21": "1.25", "1.25": "21"}[sys.argv[1]])

    def replace(source, target):
        step = Path(target).suffix
        Path(f"{mine}{step}").touch()
        while not Path(f"{other}{step}").exists():
            time.sleep(0.01)
        time.sleep(0.2 * ((step == ".nbc") == (mine.name == "21")))
        usual(source, target)

    os.replace = replace

double.__module__ = triple.__module__ = jit.__name__
kernel = jit.kernel(double)
print(*(kernel(eval(text)) for text in sys.argv[1].split(",")), sum(kernel.stats.cache_hits.values()))
if "race" not in sys.argv:
    callback = jit.callback(numba.int64(numba.int64), triple)
    print(callback.ctypes(5), callback.cache_hits)
"""


@pytest.fixture
def start(tmp_path):
    (tmp_path / "program.py").write_text(PROGRAM)
    environment = os.environ | {"RAMI_CACHE": str(tmp_path / "cache")}
    return lambda *arguments: subprocess.Popen(
        [sys.executable, "program.py", *arguments], cwd=tmp_path, env=environment, stdout=subprocess.PIPE, text=True
    )


def words(process):
    return process.communicate(timeout=120)[0].split()


def test_a_failed_write_and_damaged_files_cost_only_a_compilation(start, tmp_path):
    def files():
        return sorted(file for file in (tmp_path / "cache").rglob("*") if file.is_file())

    cold, warm = ["42", "0", "15", "0"], ["42", "1", "15", "1"]
    assert words(start("21", "full")) == cold
    assert files() == []
    assert words(start("21")) == cold
    emptied, flipped = files()
    emptied.write_bytes(b"")
    content = bytearray(flipped.read_bytes())
    content[len(content) // 2] ^= 1
    flipped.write_bytes(content)
    assert words(start("21")) == cold
    assert words(start("21")) == warm


def test_two_cold_processes_each_keep_their_own_code(start):
    racing = [start("21", "race"), start("1.25", "race")]
    assert [words(process) for process in racing] == [["42", "0"], ["2.5", "0"]]
    assert words(start("21,1.25"))[:3] == ["42", "2.5", "2"]
