"""The plan that merges partitions: select models, join what can share one, and again, until the criterion is best."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass

from rami_engine.alignment.dataset import Dataset, Partition
from rami_engine.errors import InputError
from rami_engine.models.criteria import free_parameters
from rami_engine.models.model import Model
from rami_engine.models.parse import parse_model
from rami_engine.models.spelling import model_name
from rami_engine.selection.merging.clustering import Clustering
from rami_engine.selection.merging.schemes import Scheme, merged_dataset, on_scheme
from rami_engine.selection.options import SelectionOptions
from rami_engine.selection.plan import select_models
from rami_engine.selection.ranking import Selection
from rami_engine.trees.topology import Topology
from rami_engine.trees.tree import Tree
from rami_engine.wording import counted
from rami_engine.work.plan import Note, Plan, sealed


@dataclass(frozen=True, eq=False)
class Merging:
    scheme: Scheme
    names: tuple[str, ...]
    """Of the partitions that it numbers."""
    dataset: Dataset
    given: tuple[Model | None, ...]
    selection: Selection
    """These three are of the merged partitions."""
    score: float


def _kind(index: int, partition: Partition, model: Model | None) -> Hashable:
    """Partitions of one kind may be joined. A given model must be the same by name, with no values of its own."""
    data = partition.type, partition.states, partition.ordered, partition.corrected, partition.genetic_code
    if model is None:
        return data
    try:
        named = parse_model(model_name(model), partition)
    except InputError:
        return index
    same = (named.free_parameters, named.frequencies.mode, named.correction)
    own = (model.free_parameters, model.frequencies.mode, model.correction)
    return (data, model_name(model)) if same == own and not model.fixed_multiplier else index


def merge_partitions(
    dataset: Dataset,
    options: SelectionOptions,
    *,
    tree: Topology | None = None,
    given: Sequence[Model | None] = (),
    constraint: Tree | None = None,
) -> Plan[Merging]:
    """The arguments are those of `select_models`. The score is that of all partitions together, on one tree."""
    given = given or [None] * len(dataset.partitions)
    kinds = [_kind(index, *pair) for index, pair in enumerate(zip(dataset.partitions, given, strict=True))]

    def select(scheme: Scheme, cycle: int, tree: Topology | None) -> Plan[Merging]:
        merged = merged_dataset(dataset, scheme)
        models = tuple(
            parse_model(model_name(model), partition) if (model := given[members[0]]) and len(members) > 1 else model
            for members, partition in zip(scheme, merged.partitions, strict=True)
        )
        plan = select_models(merged, options, tree=tree, given=models, constraint=constraint, merging=True)
        selection = yield from sealed(f"merge/{cycle}/selection", on_scheme(plan, scheme, f"merge/{cycle}/"))
        parameters = free_parameters(selection.fit.models, dataset.taxa, options.branches.linkage)
        score = options.score(selection.fit.log_likelihood, parameters, dataset.sites)
        yield Note(f"With {counted(len(scheme), 'partition')}, the {options.criterion_name} is {score:,.1f}.")
        return Merging(scheme, tuple(part.name for part in dataset.partitions), merged, models, selection, score)

    yield Note(f"Selecting models for {counted(len(kinds), 'partition')}, and merging them.", stage="model selection")
    best = yield from select(tuple((index,) for index in range(len(kinds))), 0, tree)
    for cycle in range(1, options.tuning.most_cycles + 1):
        key, joint = f"merge/{cycle}/groups", best.selection.fit
        scheme = yield from sealed(key, Clustering(dataset, options, kinds, key).improve(best.scheme, joint))
        if scheme == best.scheme:
            break
        trial = yield from select(scheme, cycle, joint.topology)
        if trial.score >= best.score:
            break
        best = trial
    yield Note(f"The best scheme has {counted(len(best.scheme), 'partition')}.")
    return best
