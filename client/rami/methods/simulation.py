"""The client's methods that simulate alignments."""

from typing import Unpack

from rami.methods.generated import SimulateCall
from rami.methods.inference import InferenceMethods
from rami.requests.building import request
from rami.requests.generated import SimulateOptions
from rami.requests.inputs import Source
from rami.result import Result
from rami_options import simulate as declared
from rami_protos.v1.request_pb2 import JobRequest


def simulate_request(**options: Unpack[SimulateOptions]) -> JobRequest:
    return request(declared.SimulateOptions, options, selects=False)


class SimulationMethods(InferenceMethods):
    def simulate(self, model: Source, **options: Unpack[SimulateCall]) -> Result:  # type: ignore[misc]
        """Simulate along `tree`, or along a random tree of `taxa` tips. The alignment is `files["fasta"]`."""
        return self._build_and_run(simulate_request, SimulateCall, {**options, "model": model})

    def simulate_like(self, alignment: Source, **options: Unpack[SimulateCall]) -> Result:
        """Fit a tree and a model to `alignment`, and simulate under them. `gaps` is "overlay" or "bonk"."""
        return self._build_and_run(simulate_request, SimulateCall, {**options, "like": alignment})
