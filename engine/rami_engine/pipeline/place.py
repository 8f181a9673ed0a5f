"""Add new sequences to a tree."""

import dataclasses
import hashlib
from collections.abc import Callable, Sequence

import numpy as np

from rami_engine.alignment.alignment import Alignment
from rami_engine.errors import InputError
from rami_engine.formats.alignments import read_alignment
from rami_engine.formats.genomes.reference import read_reference
from rami_engine.formats.jplace import FIELDS, NumberedTree, write_jplace
from rami_engine.formats.load import Loaded
from rami_engine.formats.newick import write_newick
from rami_engine.formats.sites.partitions import write_models
from rami_engine.formats.tables import tsv
from rami_engine.formats.text import Source
from rami_engine.formats.trees import read_tree
from rami_engine.likelihood.fit import BranchOptions, FitTree
from rami_engine.models.model import Linkage
from rami_engine.pipeline import inputs
from rami_engine.pipeline.results.route import route_output, told
from rami_engine.pipeline.work import Host, Output, Work, lines, merged
from rami_engine.placement.dense import PlaceSequences
from rami_engine.placement.given import GivenTree, Overlay, rerooted
from rami_engine.placement.queries import gather_queries
from rami_engine.placement.screening import doubts, usual_states
from rami_engine.placement.sparse import PlaceGenomes
from rami_engine.placement.tuning import PlacementTuning
from rami_engine.placement.unit import Place, Placed
from rami_engine.route.choice import Asked, choose_route
from rami_engine.trees.convert import to_topology
from rami_engine.trees.names import match_tree, tip_taxa
from rami_engine.trees.polytomies import no_length
from rami_engine.trees.topology import Topology, bounded
from rami_engine.trees.tree import Tree
from rami_engine.wording import counted, shown
from rami_engine.work.plan import Note, Plan, run
from rami_options.data import Data
from rami_options.declaring import File
from rami_options.place import PlaceOptions

_MOST_WARNINGS = 50


def prepare_place(options: PlaceOptions, job: Host, tuning: PlacementTuning = PlacementTuning()) -> Work[Placed]:
    if (file := options.tree) is None:
        raise InputError("The request has no tree.")
    loaded, tree = _read(file, options.data, job)
    dataset, branches = loaded.dataset, inputs.branch_options(options.branches, loaded.dataset)
    _check_data(options, loaded, branches)
    route = told(choose_route(dataset, loaded.models, Asked(representation=options.representation)), job)
    models, sparse = route.models, route.is_sparse
    if None in loaded.models and options.data.model.strip().lower() == "auto":
        job.warn("Placement selects no model, so the default serves. Give the model.txt of `rami models`.")
    files = _read_queries(options, loaded, job)
    names, rows = gather_queries(files, loaded, inputs.source_name(options.data), sparse=sparse)
    if repeats := sum(len(queries.names) for queries in files) - len(names):
        job.log(f"Not placed again, being in the tree or among the queries already: {counted(repeats, 'sequence')}.")
    outgroup = inputs.outgroup_names(options.outgroup, dataset.names + names)
    # Another file of the same tree is another key, which costs a first call again and changes no result.
    identity = hashlib.sha256(repr((options.data, job.data_type, file.sha256, branches, sparse)).encode()).hexdigest()
    given, topology = job.resident(
        ("tree", identity), lambda: _convert(tree, dataset.names, branches), lambda _: 250 * dataset.taxa
    )
    if unmeasured := bool(np.isnan(topology.lengths).any()):
        job.log("Some branches of the tree have no length, so all lengths are fitted first.")
    fitting = FitTree(
        key="",
        topology=topology,
        models=models,
        branches=branches,
        fit_lengths=unmeasured,
        fit_models=any(model.free_parameters for model in models),
        epsilon=tuning.epsilon,
        fitter=route.fitter,
    )
    placing: Callable[..., Place] = PlaceGenomes if sparse else PlaceSequences
    unit = placing(
        key="place",
        queries=rows,
        query_names=names,
        typed=given.tree,
        fitting=fitting,
        identity=identity,
        tuning=tuning,
        refine=options.refine,
    )

    def plan() -> Plan[Placed]:
        yield Note(f"Placing {counted(len(names), 'sequence')}", stage="place", units=1)
        return (yield from run(unit))

    def finish(placed: Placed) -> Output:
        measured = placed.given or topology
        overlay, numbered, usual = job.resident(
            ("numbered tree", identity),
            lambda: (overlay := Overlay(given, measured), NumberedTree(overlay.tree), usual_states(dataset, tuning)),
            lambda kept: len(kept[1].text) + 100 * dataset.taxa + sum(masks.nbytes for masks in kept[2]),
        )
        job.log(f"Log-likelihood: {placed.log_likelihood:.6f}")
        found = doubts(rows, loaded, usual, [own.pendants[0] for own in placed.places], measured.lengths.max(), tuning)
        warnings = [doubt and f"The query {shown(name)} {doubt}" for name, doubt in zip(names, found, strict=True)]
        _warn([warning for warning in warnings if warning], job)
        kept, changes = given, list[str]()
        if options.refine:
            kept, changes = given.after_refining(placed.topology, no_length(dataset.sites, branches.minimum))
        _warn(changes, job)
        return merged(
            _grown(Overlay(kept, placed.topology).grown(dataset.names + names), placed, loaded, outgroup, job),
            _placements(placed, names, warnings, overlay, numbered),
            route_output(route, job, exact=placed.exact),
        )

    return Work(dataset=dataset, plan=plan(), finish=finish)


def _check_data(options: PlaceOptions, loaded: Loaded, branches: BranchOptions) -> None:
    dataset = loaded.dataset
    if dataset.taxa < 3:
        raise InputError("Placement needs a tree of at least three sequences. Use `rami infer` on all of them.")
    if branches.linkage is Linkage.UNLINKED:
        raise InputError("Placement needs one set of branch lengths. Leave --brlen unlinked out.")
    for partition in dataset.partitions:
        if partition.sites == len(partition.columns):
            continue
        surplus = partition.weights > np.bincount(partition.site_patterns, minlength=partition.patterns)
        if options.data.site_weights or np.ptp(partition.masks[:, surplus], axis=0).any():
            raise InputError("Placement takes no site weights. Leave them out.")
    if options.data.drop_constant:
        raise InputError("A new sequence may differ at a site that was constant, so leave --drop-constant out.")


def _read_queries(options: PlaceOptions, loaded: Loaded, job: Host) -> list[Alignment]:
    """The alignment's own come first."""
    found = [loaded.set_aside] if loaded.set_aside else []
    if found:
        job.log(f"The tree lacks {counted(len(found[0].names), 'sequence')} of {found[0].source}, taken as queries.")
    reference = None
    if (file := options.data.reference) is not None:
        reference = job.resident(
            ("reference", repr(file)),
            lambda: read_reference(Source(file.name or "reference", file.read())),
            lambda reference: len(reference.masks),
        )
    for own in filter(None, (options.queries, *options.more_queries)):
        found.append(
            read_alignment(
                own.read(),
                own.name or "queries",
                reference,
                may_stream=loaded.type == "dna",
                fragments=True,
                missing_as_reference=options.data.missing_as_reference,
            )
        )
        _warn(found[-1].warnings, job)
    if not found:
        raise InputError("There is nothing to place: the tree has every sequence of the alignment. Give --queries.")
    return found


def _warn(warnings: Sequence[str], job: Host) -> None:
    for warning in warnings[:_MOST_WARNINGS]:
        job.warn(warning)
    if more := len(warnings[_MOST_WARNINGS:]):
        job.warn(f"{counted(more, 'more query', 'more queries')} in doubt. See `warning` in the JSON's `placements`.")


def _read(file: File, data: Data, job: Host) -> tuple[Loaded, Tree]:
    """The tree, and its part of the alignment."""
    source, trees = file.name or "tree", []

    def build(names: Sequence[str]) -> tuple[Tree, tuple[int, ...], list[str]]:
        tree = read_tree(file.read(), source, (warnings := list[str]()).append, names)
        return tree, tuple(sorted(tip_taxa(tree, names, source=source, partial=True))), warnings

    def in_tree(names: Sequence[str]) -> tuple[int, ...]:
        key = "typed tree", repr(data), repr(file)
        tree, taxa, warnings = job.resident(key, lambda: build(names), lambda _: 200 * len(names))
        _warn(warnings, job)
        trees.append(tree)
        return taxa

    # A new sequence may show a state that its character has not had.
    return inputs.load_data(dataclasses.replace(data, no_mkv=True), job, choose=in_tree), trees[0]


def _convert(tree: Tree, names: Sequence[str], branches: BranchOptions) -> tuple[GivenTree, Topology]:
    topology = to_topology(tree, names, minimum=branches.minimum, keep_polytomies=True)
    topology = dataclasses.replace(topology, lengths=bounded(topology.lengths, branches.minimum, branches.maximum))
    return GivenTree(match_tree(tree, names), names, branches.minimum), topology


def _grown(tree: Tree, placed: Placed, loaded: Loaded, outgroup: tuple[str, ...], job: Host) -> Output:
    if outgroup:
        tree, warnings = rerooted(tree, outgroup)
        _warn(warnings, job)
    newick, model = write_newick(tree), write_models(loaded.dataset, placed.models, loaded.columns)
    summary = {"tree": newick, "log_likelihood": placed.log_likelihood, "model": model}
    summary |= {"taxa": placed.topology.taxa, "sites": loaded.dataset.sites}
    return Output(summary, {"tree.nwk": lines([newick]), "model.txt": lines([model])})


def _placements(
    placed: Placed, names: Sequence[str], warnings: Sequence[str], overlay: Overlay, tree: NumberedTree
) -> Output:
    tables, described = [], []
    for name, warning, places in zip(names, warnings, placed.places, strict=True):
        nodes, heights = zip(*map(overlay.locate, places.links, places.shares), strict=True)
        columns = tree.numbers[list(nodes)], places.log_likelihoods, places.weights, np.array(heights), places.pendants
        tables.append((name, rows := list(zip(*(column.tolist() for column in columns), strict=True))))
        keys = "branch", "log_likelihood", "weight", "distal_length", "pendant_length"
        best, *others = (dict(zip(keys, row, strict=True)) for row in rows)
        described.append({"name": name, **best, "alternatives": others, "warning": warning or None})
    table = tsv(("name", *FIELDS), ((name, *row) for name, rows in tables for row in rows))
    return Output({"placements": described}, {"jplace": write_jplace(tree, tables), "placements.tsv": table})
