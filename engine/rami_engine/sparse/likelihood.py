"""A tree of genome lists with its model."""

import dataclasses
import weakref
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from rami_engine.alignment.differences import UNKNOWN, Differences
from rami_engine.kernels.runtime.structs import Integers
from rami_engine.kernels.sparse import heap, history, lists, moves
from rami_engine.kernels.sparse import tree as list_tree
from rami_engine.kernels.sparse.junction import ROW_REALS, ROW_WORDS, Junction
from rami_engine.kernels.sparse.scout import Scout
from rami_engine.likelihood.options import BranchOptions, Fit
from rami_engine.models.model import Model
from rami_engine.models.transitions import rate_matrix
from rami_engine.plain import plain
from rami_engine.sparse import estimation
from rami_engine.sparse.genomes import Genomes
from rami_engine.trees.topology import Topology, turns
from rami_engine.work.unit import State

ITEMS_AT_ONCE = 1 << 14
_NO_MUTATIONS = 1e-3
"""A least length with fewer expected mutations is taken as zero, which keeps the lists in a polytomy short."""
_LONGEST = 0.25
_LONGEST_START = 1e-3
"""On much longer branches no state is ever certain, and the lists grow as long as the genome."""
_SLACK = 1.0


@plain
@dataclass(frozen=True, eq=False)
class SiteModel:
    model: Model
    rates: NDArray[np.float32] | None = None
    """[site], if the model's rates vary."""
    offset: float = 0.0
    """From the log-likelihood under `rates` to that under the model's mixture of rates."""


class SparseLikelihood:
    """The first links are numbered as in a `Topology` of the genomes. Each of `room` more taxa has the next four."""

    def __init__(self, genomes: Genomes, model: Model, branches: BranchOptions, room: int = 0) -> None:
        differences = genomes.differences
        self.genomes, self.branches, self.taxa, self.room = genomes, branches, differences.taxa, room
        self.weights, self.sites = genomes.weights.astype(np.float64), int(genomes.weights.sum())
        self.own_links, sites = 4 * self.taxa - 6, differences.sites
        self._kept: State = {}
        self.genome = lists.Genome(
            reference=differences.reference.copy(),
            sites=sites,
            negligible=min(self.sites**-1.5, 1e-6),
            shortest=0.0 if branches.minimum * self.sites <= _NO_MUTATIONS else branches.minimum,
            longest=max(min(branches.maximum, _LONGEST), branches.minimum),
            background=np.array([lists.REFERENCE], np.int64),
        )
        links = self.own_links + 4 * room
        further = np.arange(self.own_links, links, 4)[:, None] + [0, 2, 3, 1]
        self.tree = tree = list_tree.ListTree(
            genome=self.genome,
            junction=Junction(genome=self.genome, slopes=np.zeros(4)),
            links=links,
            back=np.full(links, -1, np.int32),
            turn=np.concatenate([turns(self.taxa), further.ravel()]).astype(np.int32),
            sketches=np.zeros(2 * links, np.int64),
            carriers=np.zeros(sites, np.int64),
            **{name: np.zeros(links) for name in ("lengths", "scales")},
            **{name: np.zeros(links, np.uint8) for name in ("upward", "stale")},
            **{name: np.zeros(links, np.int32) for name in ("stale_links", "stack")},
            **{name: np.zeros(links, np.int64) for name in ("partials", "carried", "marks")},
        )
        self.scout = Scout(
            tree=tree,
            slack=_SLACK,
            roles=np.zeros(links, np.uint8),
            lengths=np.zeros(2 * links + 3),
            **{name: np.zeros(links) for name in ("mismatches", "scores")},
            **{name: np.zeros(links + 4, np.int64) for name in ("branches", "seen", "stack")},
        )
        self.sweep = moves.ListSweep(
            tree=tree,
            scout=self.scout,
            pending=np.zeros(links, np.int64),
            misses=np.zeros(links),
            journal=np.zeros(1, np.int64),
            queue=np.zeros(links, np.int64),
            queue_size=-1,
        )
        for table in (tree.partials, tree.carried, tree.carriers, self.sweep.journal):
            weakref.finalize(self, heap.release, table).atexit = False
        self._words = self._entries = self._rows = 0
        self.set_tips(np.arange(self.taxa), differences)
        self._entries = self._rows
        self.set_model(SiteModel(model))

    @property
    def nbytes(self) -> int:
        return 10 * self._words + 250 * self.tree.links + 33 * self.genome.sites + self.genomes.nbytes

    def set_tips(self, links: Integers, differences: Differences) -> None:
        """Give their sequences to tips that are not in the tree."""
        # No list has more entries than there are places where a tip's entries begin and end.
        rows = self._entries + 2 * len(np.unique(np.concatenate([differences.starts, differences.stops]))) + 2
        if rows > self._rows:
            self._rows, most = rows, min(rows, self.genome.sites + 1)
            self.tree.scratch, self.scout.wanted = (
                np.empty(lists.WIDEST_ENTRY * most, np.int64),
                np.empty(most, np.int64),
            )
            self.tree.junction.update(
                {
                    "rows": np.empty(ROW_WORDS * most, np.int64),
                    "values": np.empty(ROW_REALS * most),
                    "terms": np.empty(2 * most),
                }
            )
        entries = np.column_stack([differences.starts, differences.stops, differences.masks]).astype(np.int32)
        list_tree.set_tips(self.tree, links, differences.offsets.copy(), entries)

    @property
    def model(self) -> Model:
        return self.site_model.model

    def set_model(self, site_model: SiteModel) -> None:
        """Follow it with `rebuild` or `set_tree`."""
        self.site_model = self._kept["model"] = site_model
        model, reference = site_model.model, self.genome.reference
        self._matrix = matrix = rate_matrix(model) * (model.multiplier if model.fixed_multiplier else 1.0)
        rates = np.ones(len(reference), np.float32) if site_model.rates is None else site_model.rates.copy()
        weights = self.weights.astype(np.float32)
        staying, drawing = np.zeros((2, len(reference) + 1))
        np.cumsum(matrix.diagonal()[reference] * weights * rates, out=staying[1:])
        np.cumsum(np.log(model.frequencies.rows[0])[reference] * self.weights, out=drawing[1:])
        self.genome.update(
            {
                "weights": weights,
                "rates": rates,
                "staying": staying,
                "total": min(staying[-1], -1e-6),
                "drawing": drawing,
                "matrix": matrix.ravel(),
                "frequencies": model.frequencies.rows[0].copy(),
                "farthest": -0.5 / matrix.diagonal().min(),
            }
        )

    def set_weights(self, weights: NDArray[np.integer]) -> None:
        self.weights = weights.astype(np.float64)
        self.set_model(self.site_model)
        self.rebuild()

    def rebuild(self) -> None:
        self._words = list_tree.rebuild(self.tree)

    def set_tree(self, topology: Topology, *, rough: bool = False, taxa: Integers | None = None) -> None:
        """`rough` lengths are only a start. With `taxa`, the tree holds those only, and the first nodes."""
        lengths = np.nan_to_num(topology.lengths.mean(axis=1), nan=1 / self.sites)
        lengths = np.minimum(lengths, _LONGEST_START) if rough else lengths
        taxa = np.arange(self.taxa) if taxa is None else taxa
        links = np.concatenate([taxa, self.taxa + np.arange(3 * len(taxa) - 6)])
        self.tree.back[:], self.tree.root = -1, int(taxa[0])
        self.tree.back[links] = links[topology.back]
        self.tree.lengths[links] = np.where(lengths > self.branches.minimum, lengths, self.genome.shortest)
        self.rebuild()

    def topology(self) -> Topology:
        """Of a tree that holds all the genomes. Further taxa follow those."""
        tree = self.tree
        further = np.arange(self.own_links, tree.links, 4)
        further = further[tree.back[further] >= 0]
        inner = np.arange(self.taxa, self.own_links)
        nodes = (further[:, None] + np.arange(1, 4)).ravel()
        links = np.concatenate([np.arange(self.taxa), further, inner, nodes]).astype(np.intp)
        numbers = np.empty(tree.links, np.int32)
        numbers[links] = np.arange(len(links))
        return Topology(numbers[tree.back[links]], np.maximum(tree.lengths[links], self.branches.minimum)[:, None])

    def keep_in(self, state: State) -> None:
        """Take the tree and the model from a unit's state, if it has them, and keep them current there."""
        tree = self.tree
        if "topology" in state:
            tree.back[:], tree.lengths[:] = state["topology"].back, state["topology"].lengths[:, 0]
            tree.root = state["root"]
            self.set_model(state["model"])
            self.rebuild()
        state.update(topology=Topology(tree.back, tree.lengths[:, None]), root=tree.root, model=self.site_model)
        self._kept = state

    def evaluate(self) -> float:
        """To first order."""
        return list_tree.evaluate(self.tree) + self.site_model.offset

    def work(self, task: int, order: Integers, position: int = 0) -> Iterator[int]:
        """Run a task of `moves.work` through `order`, and give the position now and then."""
        sweep = self.sweep
        sweep.update({"order": order, "count": len(order), "position": position})
        while True:
            moves.work(sweep, task, ITEMS_AT_ONCE)
            yield sweep.position
            if sweep.position == sweep.count:
                return

    def expected(self) -> estimation.Expected:
        tree, reference, sites = self.tree, self.genome.reference, self.genome.sites
        states, changes, site_changes = reference.astype(np.int64), np.zeros((4, 4)), np.zeros(sites)
        missing, times = np.zeros(sites + 1), np.zeros((sites, 4))
        history.expect(tree, states, changes, site_changes, missing, times)
        length = tree.lengths[tree.back >= 0].sum() / 2
        times[np.arange(sites), reference] = 0
        times[np.arange(sites), reference] = np.maximum(length - np.cumsum(missing[:-1]) - times.sum(axis=1), 0)
        known = np.bitwise_count(self.genomes.constant @ (1 << np.arange(4))) < np.bitwise_count(UNKNOWN)
        roots = np.bincount(states, self.weights * known, 4).astype(np.float64)
        by_state = (self.weights * self.genome.rates) @ times
        return estimation.Expected(changes, by_state, roots, site_changes, times @ -self._matrix.diagonal())

    def refit(self, *, models: bool, stretch: bool) -> None:
        """One step of expectation-maximisation, for the sites' rates, and with `models` for the free parameters."""
        model, varies = self.model, estimation.has_site_rates(self.model)
        if not varies and not (models and model.free_parameters):
            return
        expected, factor, fitted = self.expected(), 1.0, SiteModel(model)
        if model.fixed_multiplier:
            expected = dataclasses.replace(expected, times=expected.times * model.multiplier)
        if varies:
            constant = np.count_nonzero(self.genomes.constant, axis=1) > 0
            if models:
                model, factor = estimation.fit_rates(model, expected, self.weights, constant, stretch=stretch)
            fitted = SiteModel(model, *estimation.site_rates(model, expected, self.weights, constant, factor))
        if models:
            # With varying rates, their fit has set the scale.
            model, stretched = estimation.fit_matrix(model, expected, stretch=stretch)
            factor *= 1.0 if varies else stretched
        self.set_model(dataclasses.replace(fitted, model=model))
        lengths, shortest = self.tree.lengths, self.genome.shortest
        if factor != 1:
            lengths[:] = np.where(lengths > shortest, (lengths * factor).clip(shortest, self.genome.longest), lengths)
        self.rebuild()


def fitted_likelihood(genomes: Genomes, fit: Fit, branches: BranchOptions, room: int = 0) -> SparseLikelihood:
    """Of a tree and a model as they are."""
    likelihood = SparseLikelihood(genomes, fit.models[0], branches, room)
    likelihood.set_tree(fit.topology)
    likelihood.refit(models=False, stretch=False)
    return likelihood
