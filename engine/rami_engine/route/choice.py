"""The one function that decides how a job runs, from its data, its models and its options."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

from rami_engine.alignment.dataset import Dataset, DataType
from rami_engine.errors import InputError
from rami_engine.likelihood.fit import Fitter, dense_fitter
from rami_engine.models.model import Linkage, Model
from rami_engine.models.parse import default_model, parse_model
from rami_engine.route.tuning import RouteTuning, Tuning
from rami_engine.search.dense import DenseSearcher
from rami_engine.search.options import OWN_STRATEGIES, Searched, SearchOptions
from rami_engine.search.plan import search_trees
from rami_engine.search.regions.plan import search_by_regions
from rami_engine.search.searcher import Searcher
from rami_engine.selection.options import SelectionOptions
from rami_engine.selection.sizes import takes_shortcuts
from rami_engine.sparse.alrt import SparseRivals
from rami_engine.sparse.divergence import divergence
from rami_engine.sparse.fit import SparseFitter
from rami_engine.sparse.search import SparseSearcher
from rami_engine.support.alrt import DenseRivals, Rivals
from rami_engine.trees.topology import MIN_BRANCH_LENGTH
from rami_engine.work.plan import Plan

_MOST_SPARSE_SITES = (1 << 29) - 2
"""What an entry of a genome list can name."""
_SHORTCUTS = "The data are large, so only the leading models are fitted to all sites."
_NO_SELECTION = "No model is given, so GTR serves. Selecting one for so many genomes needs --representation dense."


@dataclass(frozen=True, kw_only=True)
class Asked:
    """What the route needs to know of a command and its options."""

    representation: str = "auto"
    search: SearchOptions | None = None
    """None for a command that only fits."""
    selection: SelectionOptions | None = None
    """None unless the partitions with no model are to have one selected."""
    insists_on_selection: bool = False
    """Whether the user has set any option of model selection."""
    support: Sequence[str] = ()
    pmsf: bool = False


@dataclass(frozen=True, kw_only=True)
class Route:
    back_end: str
    """`dense` or `sparse`. Units take it as `fitter`, `searcher` and `rivals`."""
    fitter: Fitter
    searcher: Searcher
    rivals: Rivals
    search: str | None
    """`ordinary` or `regions`."""
    selection: str | None
    """`full`, or `shortcuts` for large data."""
    predicts_difficulty: bool
    models: tuple[Model, ...]
    """With a default where none is given."""
    reasons: tuple[str, ...]
    warnings: tuple[str, ...]
    """The reasons that tell of an option which has no effect here, or which costs the quicker route."""

    @property
    def is_sparse(self) -> bool:
        return self.back_end == "sparse"

    def after(self, first: "Route") -> "Route":
        """With what the `first` route, which had no models yet, said of selecting them."""
        kept = tuple(reason for reason in first.reasons if reason in (_SHORTCUTS, _NO_SELECTION))
        return replace(self, selection=first.selection, reasons=(*self.reasons, *kept))

    def summary(self) -> dict[str, Any]:
        chosen = {"back_end": self.back_end, "search": self.search, "selection": self.selection}
        return chosen | {"fitter": self.fitter.name, "reasons": self.reasons}

    def search_trees(self, dataset: Dataset, options: SearchOptions, **ordinary: Any) -> Plan[list[Searched]]:
        """`ordinary` are keywords of `search_trees`, for which a search by regions has no use."""
        if self.search == "regions":
            return search_by_regions(dataset, self.models, options)
        return search_trees(dataset, self.models, options, searcher=self.searcher, **ordinary)


class _Reasons(dict[str, bool]):
    """Each sentence, and whether it is a warning."""

    def add(self, sentence: str, *, warning: bool = False) -> None:
        self[sentence] = warning


def choose_route(dataset: Dataset, given: Sequence[Model | None], asked: Asked, tuning: Tuning = Tuning()) -> Route:
    """A partition whose model is still to be selected has None. Ask again once it is known: it may change the search
    and the fitter, but not the back end. Raises `InputError` if the back end that was asked for cannot do the job."""
    reasons, is_small = _Reasons(), dataset.taxa * dataset.patterns <= tuning.route.small_matrix
    sparse = _takes_sparse(dataset, given, asked, is_small, tuning.route, reasons)
    selection = asked.selection if None in given and (is_small or not sparse) else None
    if sparse and given[0] is None and selection is None:
        reasons.add(_NO_SELECTION if asked.selection else "No model is given, so GTR serves.")
        given = (parse_model("GTR", dataset.partitions[0]),)
    models = tuple(model or default_model(part) for model, part in zip(given, dataset.partitions, strict=True))
    shortcuts = selection is not None and takes_shortcuts(dataset, selection)
    if shortcuts:
        reasons.add(_SHORTCUTS)
    search = None
    if asked.search and sparse:
        search = "ordinary"
        _limit_sparse_search(asked.search, reasons)
    elif asked.search:
        search = "regions" if _takes_regions(dataset, models, asked.search, tuning.route, reasons) else "ordinary"
    return Route(
        back_end="sparse" if sparse else "dense",
        fitter=SparseFitter() if sparse else dense_fitter(dataset.partitions, models, tuning.fit),
        searcher=SparseSearcher(tuning.sparse) if sparse else DenseSearcher(),
        rivals=SparseRivals() if sparse else DenseRivals(),
        search=search,
        selection=None if selection is None else "shortcuts" if shortcuts else "full",
        predicts_difficulty=asked.search is not None and (is_small or not sparse),
        models=models,
        reasons=tuple(reasons),
        warnings=tuple(reason for reason, is_warning in reasons.items() if is_warning),
    )


def shortest_branch(dataset: Dataset, tuning: RouteTuning = RouteTuning()) -> float:
    """The default least length, on either back end. For an outbreak, a power of ten that follows the genome's size."""
    if not _is_outbreak(dataset, tuning):
        return MIN_BRANCH_LENGTH
    return min(MIN_BRANCH_LENGTH, float(f"1e{math.floor(math.log10(tuning.mutations_on_shortest / dataset.sites))}"))


def _is_outbreak(dataset: Dataset, tuning: RouteTuning) -> bool:
    is_dna = all(part.type is DataType.DNA for part in dataset.partitions)
    if not is_dna or dataset.taxa * dataset.sites < tuning.least_sparse_cells:
        return False
    allowed = tuning.most_divergence * dataset.sites
    return all((allowed := allowed - divergence(part) * part.sites) >= 0 for part in dataset.partitions)


def _sparse_lacks(dataset: Dataset, given: Sequence[Model | None], asked: Asked, is_small: bool) -> Iterator[str]:
    partition, model, selection = dataset.partitions[0], given[0], asked.selection if None in given else None
    used = {
        "several partitions": len(dataset.partitions) > 1,
        f"{partition.type.value} data": partition.type is not DataType.DNA,
        "two sequences": dataset.taxa < 3,
        f"over {_MOST_SPARSE_SITES:,} sites": len(partition.columns) + partition.patterns > _MOST_SPARSE_SITES,
        "+ASC_LEWIS or +ASC_FELS": model and model.correction.ascertainment,
        "a mixture of frequencies": model and len(model.frequencies.rows) > 1,
        "--constraint": asked.search and asked.search.constraint,
        "--pmsf": asked.pmsf,
        "--ascertainment": selection and selection.ascertainment,
        "--model auto": selection and not asked.search,
        "the options of model selection": selection and asked.insists_on_selection and not is_small,
        "--support ufboot": "ufboot" in asked.support,
    }
    return (name for name, is_used in used.items() if is_used)


def _takes_sparse(
    dataset: Dataset,
    given: Sequence[Model | None],
    asked: Asked,
    is_small: bool,
    tuning: RouteTuning,
    reasons: _Reasons,
) -> bool:
    if asked.representation == "dense" or (asked.representation == "auto" and not _is_outbreak(dataset, tuning)):
        why = "" if asked.representation == "dense" else ": these are not long DNA sequences that hardly differ"
        reasons.add(f"Using the dense back end{why}.")
        return False
    if lacked := next(_sparse_lacks(dataset, given, asked, is_small), ""):
        if asked.representation == "sparse":
            raise InputError(f"The sparse back end cannot be used with {lacked}. Leave --representation out.")
        slower = f"The sequences are near-identical, but with {lacked} the slower dense back end is used."
        reasons.add(slower, warning=True)
        return False
    share = divergence(dataset.partitions[0])
    differ = f"the sequences differ from their consensus at {100 * share:.2g}% of the sites"
    reasons.add(f"Using the sparse back end: {differ}.")
    if share > tuning.most_divergence:
        reasons.add(
            f"The sparse back end is made for divergences up to {tuning.most_divergence:.1%}, and {differ}. It fits "
            "lengths and ranks trees to first order, so --representation dense may find a likelier tree.",
            warning=True,
        )
    return True


def _limit_sparse_search(options: SearchOptions, reasons: _Reasons) -> None:
    if options.spr_radius and options.strategy in OWN_STRATEGIES:
        reasons.add("--spr-radius has no effect, since the sparse search regrafts at any distance.", warning=True)
    if options.parsimony_starts:
        reasons.add("Trees grown by placement stand in for the parsimony trees of --tree.")
    if options.strategy == "adaptive":
        reasons.add("The adaptive strategy takes the difficulty of an outbreak to be 0.5.")


def _takes_regions(
    dataset: Dataset, models: Sequence[Model], options: SearchOptions, tuning: RouteTuning, reasons: _Reasons
) -> bool:
    if options.strategy not in OWN_STRATEGIES:
        reasons.add(f"The {options.strategy} strategy searches the whole tree, as it was published.")
        return False
    weight = tuning.auto_weight if options.strategy != "fast" else 1
    if any(model.mixture for model in models):
        why = "the model is a profile mixture" * (dataset.taxa >= tuning.least_region_taxa // 2)
    elif weight * dataset.taxa >= tuning.region_taxa:
        why = "the taxa are many"
    else:
        has_taxa = dataset.taxa >= tuning.least_region_taxa
        why = "the data are large" * (has_taxa and weight * dataset.work >= tuning.region_work)
    if not why:
        reasons.add("Using the ordinary search: the data are too small for regions to pay.")
        return False
    # Each needs the whole tree with all its sites in one place, or sets a number that regions do not have.
    used = {
        "--constraint": options.constraint,
        "--stop-rule": options.stop_rule not in (None, "off"),
        "--spr-radius": options.spr_radius,
        "--epsilon": options.epsilon,
        "--brlen unlinked": options.branches.linkage is Linkage.UNLINKED and len(models) > 1,
        "a correction for absent constant sites": any(model.correction.ascertainment for model in models),
    }
    if lacked := [name for name, is_used in used.items() if is_used]:
        reasons.add(
            f"With {' and '.join(lacked)}, the ordinary search takes the place of the search by regions. It is several "
            f"times slower here, since {why}.",
            warning=True,
        )
        return False
    reasons.add(f"Searching by regions: {why}.")
    return True
