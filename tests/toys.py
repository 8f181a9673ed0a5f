"""Jobs that run until a test lets them end, or that misbehave on purpose. `server/toy` has the daemon's side."""

import json
import os
from pathlib import Path

from rami.requests.inputs import input_file
from rami_protos.v1.request_pb2 import JobRequest
from tests.daemons import wait_until

_PATHS = (str(Path(__file__).parent / "server" / "toy"), os.environ.get("PYTHONPATH"))
TOY_ENVIRONMENT = {"PYTHONPATH": os.pathsep.join(filter(None, _PATHS))}


class Toy:
    """Counts steps until `release`. A script may also say: chatter, compiles, crashes, hogs, naps, raises, refusal."""

    def __init__(self, folder, name="toy", *, held=True, **script):
        self.path, self._gate, self._tally = (folder / f"{name}.{suffix}" for suffix in ("toy", "gate", "tally"))
        self.path.write_text(json.dumps({"gate": str(self._gate), "tally": str(self._tally), **script}))
        self._tally.touch()
        if not held:
            self.release()

    @property
    def request(self):
        return JobRequest(infer={"data": {"alignment": input_file(self.path)}})

    @property
    def steps(self):
        """The number of each step that was taken, over all restarts."""
        return [int(line) for line in self._tally.read_text().split("\n")[:-1]]

    def advance(self, steps=3):
        """Wait until it has taken this many more."""
        target = len(self.steps) + steps
        wait_until(lambda: len(self.steps) >= target)

    def release(self):
        self._gate.touch()
