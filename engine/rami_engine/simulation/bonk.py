"""BONK (Höhler et al. 2022): Bayesian optimisation of indel parameters, to give an alignment the shape of a real one.

The optimiser is Optuna's tree-structured Parzen estimator. It does not search the rates themselves, whose useful range
depends on the tree's length, but how much of the wanted gap share each of the two processes is expected to cause.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rami_engine.errors import LimitError
from rami_engine.models.model import Model
from rami_engine.plain import plain
from rami_engine.simulation.indels import LONGEST_INDEL, Indels, indel_presence, mean_length
from rami_engine.simulation.shape import GAP, Shape, distance, states_shape
from rami_engine.simulation.substitutions import States, evolve_columns
from rami_engine.trees.tree import Tree
from rami_engine.work.unit import Progress, State, Steps, Unit, Workspace, random_stream, stream_seed

ROUNDS = 100
_SPARE_COLUMNS = 1.5


@plain
@dataclass(frozen=True, eq=False, kw_only=True)
class Tuned:
    states: States
    indels: Indels | None
    """None if no indels came closer than an alignment without them."""
    root_sites: int
    distance: float


@plain
@dataclass(frozen=True, eq=False, kw_only=True)
class TuneIndels(Unit[Tuned]):
    """Simulates one partition `rounds` times, and keeps the alignment that is nearest to `target`."""

    tree: Tree
    model: Model
    target: Shape
    present: NDArray[np.bool_]
    """[tip]. The others lack the whole partition."""
    rounds: int = ROUNDS
    seed: int

    def run(self, workspace: Workspace, state: State) -> Steps[Tuned]:
        import optuna

        optuna.logging.set_verbosity(optuna.logging.ERROR)
        between = optuna.distributions.FloatDistribution
        space: dict[str, Any] = {
            "load": between(0.5, 2.0, log=True),
            "inserted_share": between(0.0, 1.0),
            "insertion_exponent": between(1.001, 2.0),
            "deletion_exponent": between(1.001, 2.0),
            "longest": between(2.0, min(max(self.target.sites, 4), LONGEST_INDEL), log=True),
        }
        # The residues do not depend on the indels, so all rounds lay their gaps over the same ones.
        residues = yield from evolve_columns(
            self.tree, self.model, self.target.sites, random_stream(self.seed, self.key, "residues")
        )
        residues[~self.present] = GAP
        best = Tuned(
            states=residues,
            indels=None,
            root_sites=self.target.sites,
            distance=distance(self.target, states_shape(residues)),
        )
        if self._gap_share() < 1e-9:
            return best
        trials = state.setdefault("trials", [])
        study = optuna.create_study()
        for values, score in trials:
            study.add_trial(optuna.trial.create_trial(params=values, distributions=space, value=score))
        while len(trials) < self.rounds:
            # A sampler of its own makes each round a function of the saved trials alone.
            seed = stream_seed(self.seed, self.key, "sampler", len(trials)) % (1 << 32)
            study.sampler = optuna.samplers.TPESampler(seed=seed, multivariate=True)
            trial = study.ask(space)
            score = (yield from self._attempt(len(trials), trial.params, residues)).distance
            study.tell(trial, score)
            trials.append((trial.params, score))
            yield Progress()
        winner = min(range(len(trials)), key=lambda index: trials[index][1])
        if trials[winner][1] < best.distance:
            best = yield from self._attempt(winner, trials[winner][0], residues)
        return best

    def _gap_share(self) -> float:
        """Among the tips that have the partition."""
        share = float(self.present.mean())
        return min(1 - (1 - self.target.gap_share) / share, 0.99) if share else 0.0

    def _attempt(self, index: int, values: dict[str, float], residues: States) -> Steps[Tuned]:
        # A tip keeps about exp(-deleted) of the root's sites, and there are about 1 + inserted columns for each.
        load = -math.log(1 - self._gap_share()) * values["load"]
        inserted, deleted = math.expm1(load * values["inserted_share"]), load * (1 - values["inserted_share"])
        longest, scale = round(values["longest"]), self.model.multiplier
        length = max(float(self.tree.lengths[1:].sum()) * scale, 1e-9)
        depth = max(float(np.array(self.tree.depths())[self.tree.tips].mean()) * scale, 1e-9)
        indels = Indels(
            insertion_rate=inserted / length / mean_length(values["insertion_exponent"], longest),
            deletion_rate=deleted / depth / mean_length(values["deletion_exponent"], longest),
            insertion_exponent=values["insertion_exponent"],
            deletion_exponent=values["deletion_exponent"],
            longest=longest,
        )
        sites = self.target.sites
        root_sites = math.ceil(sites * min(1.0, _SPARE_COLUMNS / (1 + inserted)))
        random = random_stream(self.seed, self.key, "indels", index)
        try:
            present = yield from indel_presence(
                self.tree, root_sites, indels, random, multiplier=scale, most_columns=20 * sites
            )
        except LimitError:
            present = np.zeros((len(residues), 0), dtype=bool)
        # The columns past the original's length are cut off, which spares the optimiser the root's length.
        present = present[:, np.flatnonzero(present[self.present].any(axis=0))[:sites]]
        states = np.where(present, residues[:, : present.shape[1]], np.uint8(GAP))
        return Tuned(
            states=states, indels=indels, root_sites=root_sites, distance=distance(self.target, states_shape(states))
        )
