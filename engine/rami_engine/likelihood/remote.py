"""The unit by which a rank holds its chunks of another rank's likelihoods. `spread` is the other end."""

from contextlib import ExitStack
from dataclasses import dataclass
from typing import Any

import numpy as np

from rami_engine.alignment.dataset import Dataset
from rami_engine.plain import decode, encode
from rami_engine.work.memory import Memory, fixed
from rami_engine.work.team import Link
from rami_engine.work.travel import decode_dataset
from rami_engine.work.unit import Progress, Residents, State, Steps, Unit, Workspace

_WAIT_SECONDS = 0.05
_KEPT_DATASETS = 2


@dataclass(frozen=True, eq=False, kw_only=True)
class ServeChunks(Unit[None]):
    """Serves until the link closes. It cannot be resumed: the first rank's unit starts a new one."""

    link: Link
    rank: int
    ranks: int
    reserved: int
    threads: int

    def memory(self, dataset: Dataset) -> Memory:
        return fixed(self.reserved)

    def useful_threads(self, dataset: Dataset) -> int:
        return self.threads

    def run(self, workspace: Workspace, state: State) -> Steps[None]:
        workspace.team.rank, workspace.team.ranks = self.rank, self.ranks
        remote = _RemoteChunks(workspace, self.link)
        with remote.sharing:
            while (message := self.link.receive(_WAIT_SECONDS)) != b"":
                if message is not None:
                    remote.obey(message)
                yield Progress()


class _RemoteChunks:
    def __init__(self, workspace: Workspace, link: Link) -> None:
        # Imported here, so that a rank can name this unit without loading numba.
        from rami_engine.kernels.tree.batches import run_batch
        from rami_engine.likelihood import spread

        self._spread, self._run_batch = spread, run_batch
        self._workspace, self._link = workspace, link
        self._likelihoods: dict[int, Any] = {}
        self.sharing, self._shared = ExitStack(), -1

    def obey(self, message: bytes) -> None:
        number, count, streaming = self._spread.HEADER.unpack_from(message)
        body = memoryview(message)[self._spread.HEADER.size :]
        if count:
            self._run(number, count, streaming, body)
            return
        name, arguments = decode(bytes(body))
        if name == "open":
            self._link.send(encode(self._open(number, *arguments)))
        elif name == "models_changed":
            for family, values in zip(self._likelihoods[number].families, *arguments, strict=True):
                family.values.update(values)
            self._likelihoods[number].models_changed()
        elif (answer := getattr(self._likelihoods[number].chunks, name)(*arguments)) is not None:
            self._link.send(encode(answer))

    def _open(
        self, number: int, dataset: int | None, data: bytes | None, memory: int, options: Any, living: list[int]
    ) -> str:
        """Returns why it cannot."""
        from rami_engine.likelihood.tree_likelihood import TreeLikelihood

        self.sharing.close()
        self._likelihoods = {each: kept for each, kept in self._likelihoods.items() if each in living}
        own = self._workspace
        found = (own.dataset, own.residents) if dataset is None else self._dataset(dataset, data)
        if found is None:
            return self._spread.UNKNOWN_DATASET
        workspace = Workspace(*found, own.team, memory)
        try:
            self._likelihoods[number], self._shared = TreeLikelihood(workspace, **options), -1
        except MemoryError as error:
            return f"Another rank has run out of memory. {error}"
        return ""

    def _dataset(self, number: int, data: bytes | None) -> tuple[Dataset, Residents] | None:
        """The last few stay for later units."""
        residents = self._workspace.residents
        kept = residents.take("sent datasets") or {}
        if found := kept.pop(number, None) or (data and (decode_dataset(data), Residents())):
            kept = dict([*kept.items(), (number, found)][-_KEPT_DATASETS:])
        residents.put("sent datasets", kept, sum(8 * each.taxa * each.patterns for each, _ in kept.values()))
        return found or None

    def _run(self, number: int, count: int, streaming: int, body: memoryview) -> None:
        likelihood = self._likelihoods[number]
        if self._shared != number:
            self.sharing.close()
            self.sharing.enter_context(likelihood.shared())
            self._shared = number
        shared_chunks, chunks, words = likelihood.engine.shared_chunks, likelihood.chunks, np.frombuffer(body, np.int64)
        batch = shared_chunks.batch
        end = len(words) - count * batch.sets
        batch.operations[:end], batch.lengths[: len(words) - end] = words[:end], words[end:].view(np.float64)
        batch.update({"count": count, "streaming": streaming})
        targets = self._spread.targets_of(batch)
        self._run_batch(shared_chunks)
        if len(targets) and len(chunks.own):
            self._link.send(chunks.results[chunks.own[:, None], targets].tobytes())
