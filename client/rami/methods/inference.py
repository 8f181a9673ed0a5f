"""The client's methods for one alignment. Each waits for its job; to go on meanwhile, `submit` the request instead."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, Unpack

from rami.methods.core import Core, RunOptions
from rami.methods.generated import CheckCall, DifficultyCall, EvaluateCall, InferCall, ModelsCall, StartsCall
from rami.requests import inference as requests
from rami.requests.data import Alignments
from rami.requests.inputs import Source
from rami.result import Result
from rami_protos.v1.request_pb2 import JobRequest


class InferenceMethods(Core):
    """An alignment or a tree is a path, bytes or a binary file. A tree may also be a Newick string.

    An alignment may also be a folder, or a list of files with `concatenate`.
    """

    def infer(self, alignment: Alignments, **options: Unpack[InferCall]) -> Result:
        """Predict the difficulty, select a model unless one is given, and search for the best tree."""
        return self._build_and_run(requests.infer_request, InferCall, options, alignment)

    def evaluate(self, alignment: Alignments, tree: Source, **options: Unpack[EvaluateCall]) -> Result:
        """Fit branch lengths and free parameters on each tree of `tree`; with `fixed`, only score them."""
        return self._build_and_run(requests.evaluate_request, EvaluateCall, options, alignment, tree)

    def check(self, alignment: Alignments, **options: Unpack[CheckCall]) -> Result:
        """What was read, what is odd about it, and the memory that a search needs."""
        return self._build_and_run(requests.check_request, CheckCall, options, alignment)

    def models(self, alignment: Alignments, **options: Unpack[ModelsCall]) -> Result:
        """Rank substitution models for each partition."""
        return self._build_and_run(requests.models_request, ModelsCall, options, alignment)

    def difficulty(self, alignment: Alignments, **options: Unpack[DifficultyCall]) -> Result:
        """How hard the alignment is, from 0 to 1."""
        return self._build_and_run(requests.difficulty_request, DifficultyCall, options, alignment)

    def starts(self, alignment: Alignments, **options: Unpack[StartsCall]) -> Result:
        """Parsimony or random start trees, with no search."""
        return self._build_and_run(requests.starts_request, StartsCall, options, alignment)

    def warmup(self, states: Sequence[int] = ()) -> Result:
        """Compile the daemon's kernels for these numbers of states; by default for DNA, protein and binary data."""
        return self.run(requests.warmup_request(states), redo=True)

    def _build_and_run(
        self, build: Callable[..., JobRequest], known: type, options: Mapping[str, Any], *sources: Alignments
    ) -> Result:
        if unknown := options.keys() - known.__annotations__.keys():
            raise TypeError(f"unknown option {min(unknown)!r}; choose from {', '.join(known.__annotations__)}")
        run = {name: value for name, value in options.items() if name in RunOptions.__annotations__}
        request = build(*sources, **{name: value for name, value in options.items() if name not in run})
        return self.run(request, **run)
