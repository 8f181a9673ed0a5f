"""A job kind whose behaviour a test can script. Its "alignment" is a JSON object: see `tests.toys.Toy`."""

import ctypes
import json
import os
import resource
import time
from dataclasses import dataclass

import numpy as np

from rami_engine.errors import InputError
from rami_engine.plain import plain
from rami_engine.trees.topology import Topology
from rami_engine.work.plan import Note, run_all
from rami_engine.work.unit import Progress, Unit
from rami_server.kinds.interface import Output, Work

TREE = Topology(np.array([1, 0], dtype=np.int32), np.ones((2, 1)))


@plain
@dataclass(frozen=True, eq=False, kw_only=True)
class ToyUnit(Unit):
    script: dict

    def run(self, workspace, state):
        script = self.script
        if script.get("compiles"):
            import numba

            while not os.path.exists(script["gate"]):
                numba.njit(lambda values: values[0] + 1)(np.ones(3))
        state.setdefault("steps", 0)
        while "gate" in script and not os.path.exists(script["gate"]):
            time.sleep(0.005)
            state["steps"] += 1
            with open(script["tally"], "a") as tally:
                print(state["steps"], file=tally)
            for line in range(script.get("chatter", 0)):
                yield Progress(f"step {state['steps']}.{line} " + "." * 1000)
            yield Progress(log_likelihood=-1e6 + state["steps"], topology=TREE)
        time.sleep(script.get("nap", 0))
        ctypes.PyDLL(None).sleep(script.get("hogs", 0))  # With the GIL.
        if script.get("crashes"):
            resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
            ctypes.string_at(0)
        if script.get("raises"):
            raise ZeroDivisionError("the toy broke")
        return state["steps"]


def prepare(request, job):
    script = json.loads(job.read(request.data.alignment))
    if "refusal" in script:
        raise InputError(script["refusal"])
    job.log("Read the script")
    job.warn("This is a toy")

    def plan():
        yield Note("Counting", stage="Counting", units=1)
        (steps,) = yield from run_all([ToyUnit(key="count", script=script)])
        yield Note("Counted")
        if naps := script.get("naps"):
            yield Note("Napping", stage="napping", units=naps)
            yield from run_all([ToyUnit(key=f"nap/{index}", script={"nap": 0.1}) for index in range(naps)])
        return steps

    def finish(steps):
        summary = {"steps": steps, "seed": job.seed, "made_at": time.time(), "odd": np.array([np.nan, 1.5])}
        return Output(summary, {"echo": job.read(request.data.alignment), "empty": b""})

    return Work(plan=plan(), finish=finish, best_so_far=lambda best: Output({"log_likelihood": best.log_likelihood}))
