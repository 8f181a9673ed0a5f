"""An alignment along a given or random tree, or one that imitates a real alignment."""

import dataclasses
from dataclasses import dataclass, field
from typing import Any

from rami_engine.alignment.dataset import Dataset
from rami_engine.alignment.subset import written_out
from rami_engine.errors import InputError
from rami_engine.formats.newick import write_newick
from rami_engine.formats.text import decode_text
from rami_engine.formats.trees import read_tree
from rami_engine.models.model import Model
from rami_engine.models.paml import leading_numbers
from rami_engine.models.spelling import spell_model
from rami_engine.pipeline import inputs
from rami_engine.pipeline.work import Host, Output, Work
from rami_engine.simulation.genes import Gene, check_tree, read_genes, read_presence
from rami_engine.simulation.indels import Indels
from rami_engine.simulation.output import placed, to_fasta, to_model_text, with_fasta_names
from rami_engine.simulation.plan import overlay_gaps, simulate, tune_gaps
from rami_engine.simulation.shape import joined_shape, partition_shape, states_shape
from rami_engine.simulation.size import check_size
from rami_engine.simulation.substitutions import States
from rami_engine.simulation.yule import yule_tree
from rami_engine.trees.convert import to_tree
from rami_engine.trees.names import tip_names
from rami_engine.trees.topology import Topology
from rami_engine.trees.tree import Tree
from rami_engine.work.plan import Note, Plan, run
from rami_options.data import Branches
from rami_options.simulate import SimulateOptions

_FREE_FORM = {
    "taxa": "--taxa",
    "mean_branch_length": "--mean-branch-length",
    "sites": "--sites",
    "indels": "An indel option",
    "presence": "--presence",
}


@dataclass(frozen=True)
class _Simulated:
    tree: Tree
    genes: list[Gene]
    """With their columns in the result."""
    alignments: list[States]
    details: dict[str, Any] = field(default_factory=dict)


def prepare_simulate(options: SimulateOptions, job: Host) -> Work[_Simulated]:
    return _imitation(options, job) if options.data.alignment is not None else _from_parameters(options, job)


def _tree(options: SimulateOptions, job: Host) -> Tree:
    if (options.tree is None) == (options.taxa is None):
        raise InputError("Give one of --tree FILE, --taxa N for a random tree, and --like MSA.")
    if options.taxa is not None:
        return yule_tree(options.taxa, mean_branch_length=options.or_default("mean_branch_length"), seed=job.seed)
    if options.mean_branch_length is not None:
        raise InputError("--mean-branch-length is for a random tree. Leave it out, or give --taxa for --tree.")
    assert options.tree is not None
    source = options.tree.name or "tree"
    tree = read_tree(options.tree.read(), source, job.warn)
    check_tree(tree, source)
    return tree


def _renamed(tree: Tree, job: Host) -> Tree:
    renamed = with_fasta_names(tree, "The tree")
    if tip_names(renamed) != tip_names(tree):
        job.warn("FASTA ends a name at the first blank, so the blanks in names are written as underscores.")
    return renamed


def _genes(options: SimulateOptions, job: Host, taxa: int) -> list[Gene]:
    data = options.data
    files = {name: decode_text(file.read(), name) for name, file in data.matrices.items()}
    text, source = data.model, (data.model_file and data.model_file.name) or "partition file"
    if data.model_file is not None:
        text = decode_text(data.model_file.read(), source)
        if len(leading_numbers(text)) > 2:
            files[source], text = text, f"PROTGTR{{{source}}}"
    if text.strip().lower() in ("", "auto"):
        raise InputError("Give the model to simulate under with --model, as in 'HKY{1/4}+G{0.5}' or LG.")
    genes = read_genes(text, taxa=taxa, sites=options.sites, source=source, files=files)
    if job.data_type and (other := next((gene.model for gene in genes if gene.model.type != job.data_type), None)):
        raise InputError(
            f"{other.matrix.name} is a {other.type} model, but --type is {job.data_type}. Change one of them."
        )
    if unset := next((gene.model for gene in genes if gene.model.free_parameters), None):
        job.warn(f"Parameters with no value in braces get their defaults, as in {spell_model(unset)}.")
    return genes


def _from_parameters(options: SimulateOptions, job: Host) -> Work[_Simulated]:
    if options.data.drop_constant:
        raise InputError("--drop-constant goes with --like. To simulate no constant site, add +ASC_LEWIS.")
    if options.data.site_frequencies:
        raise InputError("--site-frequencies holds the profiles of an alignment's sites. Give that with --like.")
    if options.gaps != "overlay" or options.rounds is not None:
        raise InputError("--gaps and --rounds say how to imitate an alignment. Give it with --like, or leave them out.")
    tree = _tree(options, job)
    genes = _genes(options, job, len(tree.tips))
    indels = present = None
    if options.indels is not None:
        indels = Indels(**{name: options.indels.or_default(name) for name in vars(options.indels)})
        if not (indels.insertion_rate or indels.deletion_rate):
            job.warn("There are no indels, since neither --insertion-rate nor --deletion-rate is above 0.")
            indels = None
    if options.presence is not None:
        source = options.presence.name or "file"
        present = read_presence(decode_text(options.presence.read(), source), tip_names(tree), len(genes), source)
    tree = _renamed(tree, job)

    def plan() -> Plan[_Simulated]:
        alignments = yield from simulate(tree, genes, indels=indels, present=present, seed=job.seed)
        if not any(states.size for states in alignments):
            raise InputError("Deletions have left no site in any taxon. Lower --deletion-rate, or raise --sites.")
        return _Simulated(tree, placed(genes, alignments, interleaved=indels is None), alignments)

    return Work(plan=plan(), finish=_output)


def _fitted(
    dataset: Dataset, models: tuple[Model, ...], topology: Topology | None, seed: int
) -> Plan[tuple[Topology, tuple[Model, ...], float]]:
    from rami_engine.likelihood.fit import BranchOptions, FitTree
    from rami_engine.route.choice import Asked, choose_route
    from rami_engine.search.options import SearchOptions

    if topology is not None:
        yield Note("Fitting the model and the branch lengths", stage="evaluate", units=1)
        fit = yield from run(FitTree(key="fit", topology=topology, models=models, branches=BranchOptions()))
    else:
        options = SearchOptions(strategy="fast", seed=seed)
        route = choose_route(dataset, models, Asked(representation="dense", search=options))
        searches = yield from route.search_trees(dataset, options)
        fit = max((search.fit for search in searches), key=lambda fit: fit.log_likelihood)
    return fit.topology, fit.models, fit.log_likelihood


def _imitation(options: SimulateOptions, job: Host) -> Work[_Simulated]:
    for name, flag in _FREE_FORM.items():
        if getattr(options, name) is not None:
            raise InputError(f"{flag} does not go with --like, which takes the size and the gaps from the alignment.")
    if options.data.model.strip().lower() == "auto":
        raise InputError("--like selects no model. Give the one that `rami models` finds, or leave --model out.")
    gaps, rounds = options.gaps, options.or_default("rounds")
    if options.rounds is not None and gaps != "bonk":
        raise InputError("--rounds goes with --gaps bonk.")
    loaded = inputs.load_data(options.data, job)
    check_size(loaded.dataset.taxa, loaded.dataset.sites)
    dataset = written_out(loaded.dataset)
    given = None
    if options.tree is not None:
        given, *others = inputs.read_topologies(
            options.tree, dataset.names, inputs.branch_options(Branches()), job.warn
        )
        if others:
            raise InputError(f"{options.tree.name} holds several trees, and one is needed. Put it in its own file.")

    def plan() -> Plan[_Simulated]:
        topology, models, log_likelihood = yield from _fitted(dataset, loaded.models_or_default, given, job.seed)
        tree = to_tree(topology, dataset.names)
        original = joined_shape([partition_shape(partition) for partition in dataset.partitions])
        details: dict[str, Any] = {"original": {**dataclasses.asdict(original), "log_likelihood": log_likelihood}}
        if gaps == "overlay":
            alignments = yield from overlay_gaps(dataset, tree, models, seed=job.seed)
        else:
            tuned = yield from tune_gaps(dataset, tree, models, rounds=rounds, seed=job.seed)
            alignments = [each.states for each in tuned]
            details["indels"] = [each.indels and dataclasses.asdict(each.indels) for each in tuned]
        genes = [Gene(part.name, model, part.columns) for part, model in zip(dataset.partitions, models, strict=True)]
        genes = placed(genes, alignments, interleaved=gaps == "overlay")
        return _Simulated(_renamed(tree, job), genes, alignments, details)

    return Work(dataset=dataset, plan=plan(), finish=_output)


def _output(simulated: _Simulated) -> Output:
    names = tip_names(simulated.tree)
    tree, model = write_newick(simulated.tree), to_model_text(simulated.genes)
    shape = joined_shape([states_shape(states) for states in simulated.alignments])
    return Output(
        {"taxa": len(names), **dataclasses.asdict(shape), "tree": tree, "model": model, **simulated.details},
        {
            "fasta": to_fasta(names, simulated.genes, simulated.alignments),
            "true.nwk": tree + "\n",
            "true.model.txt": model + "\n",
        },
    )
