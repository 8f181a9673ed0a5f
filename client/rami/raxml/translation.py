"""From RAxML-NG's flags to a request, and to the writer of its results."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

from rami.cli.running import JobOptions
from rami.errors import InputError
from rami.raxml import search, writers
from rami.raxml.arguments import Arguments
from rami.raxml.output import Output
from rami.raxml.parsed import read_parsed
from rami.requests import inference as requests
from rami.requests.inputs import input_file
from rami.requests.loci import concordance_request
from rami.requests.shared import count, data_message, tree_file
from rami.requests.statistics import consensus_request, distance_request, support_request
from rami.result import Result
from rami.standin.session import on_data, with_whole_morphology
from rami_protos.v1.data_pb2 import Data
from rami_protos.v1.file_pb2 import File
from rami_protos.v1.replicates_pb2 import ConvergenceRequest, ResampleRequest
from rami_protos.v1.request_pb2 import JobRequest

_TYPES = {"auto": None, "dna": "dna", "aa": "protein", "bin": "binary", "binary": "binary", "multi": "multistate"}
_DEFAULT_STARTS = "pars{10},rand{10}"


@dataclass(frozen=True)
class Task:
    request: JobRequest
    write: Callable[[Result, Output], None]
    results: tuple[str, ...] = ()
    """The files that only --redo may replace."""
    name: str = ""
    """The default prefix."""
    sequel: Callable[[Result], JobRequest | None] | None = None
    """Makes a second request from the first one's result, if one is needed."""


def job_options(arguments: Arguments, *, quiet: bool) -> JobOptions:
    threads = re.fullmatch(r"auto|(?:auto\{)?([0-9]{1,6})\}?", arguments.get("threads", "auto").lower())
    if not threads:
        raise InputError(f"--threads takes N, auto or auto{{N}}, not {arguments.get('threads')!r}.")
    seed = arguments.integer("seed")
    if seed is None and arguments.command in ("bootstrap", "start", "bsmsa"):
        arguments.notes.append("The seed is 1. Give each run its own --seed if their trees are to be pooled.")
    return JobOptions(
        threads=int(threads[1] or 0) or None,
        seed=1 if seed is None else seed,
        type=_TYPES[arguments.choice("data-type", tuple(_TYPES), "auto")] or _TYPES.get(arguments.get("model").lower()),
        redo=arguments.given("redo"),
        quiet=quiet,
    )


def translate(arguments: Arguments) -> Task:
    if arguments.command == "bsconverge":
        return _convergence(arguments)
    if arguments.number("bs-cutoff") not in (None, 0.03):
        raise InputError(f"--bs-cutoff {arguments.get('bs-cutoff')} is not supported but with --bsconverge; 0.03 is.")
    if arguments.command in _ON_TREES:
        return _ON_TREES[arguments.command](arguments, arguments.required("tree"))
    data = _data(arguments)
    task = _ON_ALIGNMENT[arguments.command](arguments, data)
    return replace(task, request=on_data(task.request, data), name=arguments.get("msa"))


def _data(arguments: Arguments) -> Data:
    arguments.choice("msa-format", ("auto", "fasta", "phylip", "iphylip", "vcf", "rba"))
    path, model = arguments.required("msa"), arguments.get("model")
    # A data type in place of a model asks for model selection.
    chosen = "auto" if model.lower() in _TYPES else model or None
    data = data_message(path, chosen) if not path.endswith(".rba") else _with_model(read_parsed(path), chosen)
    if weights := arguments.get("site-weights"):
        data.site_weights.CopyFrom(input_file(weights))
    return with_whole_morphology(data)


def _with_model(parsed: Data, model: str | None) -> Data:
    if model:
        for field in ("model", "model_file", "matrices"):
            parsed.ClearField(field)
        parsed.MergeFrom(data_message(parsed.alignment, model))
    return parsed


def _fit_options(arguments: Arguments) -> requests.FitOptions:
    linkage = arguments.choice("brlen", ("scaled", "proportional", "linked", "unlinked"))
    return {
        "brlen": "scaled" if linkage == "proportional" else linkage,
        "min_branch": arguments.number("blmin"),
        "max_branch": arguments.number("blmax"),
    }


def _search_options(arguments: Arguments) -> requests.InferOptions:
    for flag in ("opt-model", "opt-branches"):
        if not arguments.switch(flag):
            raise InputError(f"--{flag} off is not supported in a search. Values in a model's braces stay fixed.")
    return {
        **_fit_options(arguments),
        "constraint": arguments.get("tree-constraint") or None,
        "outgroup": arguments.get("outgroup"),
        "report": False,
    }


def _search(arguments: Arguments, data: Data) -> Task:
    support = search.support_options(arguments)
    if search.keeps_topology(arguments):
        return _without_moves(arguments, data, support)
    options: requests.InferOptions = {**_search_options(arguments), **support, **search.strategy_options(arguments)}
    options["tree"] = arguments.get("tree", "rand{1}" if arguments.command == "search1" else "") or None
    return Task(requests.infer_request(data.alignment, **options), writers.search, ("bestTree",))


def _without_moves(arguments: Arguments, data: Data, support: requests.InferOptions) -> Task:
    """The start trees are fitted as they are. Support comes only with a search, so that is one that cannot move."""
    if set(support.get("support") or ()) - {"sh-alrt"}:
        raise InputError("A bootstrap needs a search. Leave --opt-topology off out, or give --bs-metric sh.")
    if not data.HasField("model_file"):
        data.model = data.model or "auto"
    options = _search_options(arguments) | support if support else None
    fitting = None if support else _evaluation_options(arguments)

    def request(tree: str | bytes) -> JobRequest:
        if options is None:
            return on_data(requests.evaluate_request(File(), tree, **(fitting or {})), data)
        held: requests.InferOptions = {"strategy": "fast", "tree": tree, "constraint": tree}
        return on_data(requests.infer_request(File(), **(options | held)), data)

    starts, write = arguments.get("tree", "pars{1}"), writers.search if support else writers.evaluation
    if search.has_tree_file(arguments):
        if support and arguments.given("tree-constraint"):
            arguments.notes.append("--tree-constraint has no effect on a tree whose topology is kept.")
        return Task(request(starts), write, ("bestTree",))
    first = requests.starts_request(File(), tree=starts, constraint=arguments.get("tree-constraint") or None)
    return Task(first, write, ("bestTree",), sequel=lambda result: request(result.files["starts.nwk"]))


def _bootstrap(arguments: Arguments, data: Data) -> Task:
    """Replicates start from the model of a fitted tree, so a quick search comes first."""
    options = _search_options(arguments)
    options.update({"strategy": "fast", "support": "fbp", **search.replicates(arguments)})
    return Task(requests.infer_request(data.alignment, **options), writers.bootstrap, ("bootstraps",))


def _evaluation_options(arguments: Arguments) -> requests.EvaluateOptions:
    return {
        **_fit_options(arguments),
        "fixed": arguments.command == "loglh",
        "fix_model": not arguments.switch("opt-model"),
        "fix_lengths": not arguments.switch("opt-branches"),
        "site_likelihoods": arguments.command == "sitelh",
        "ancestral": arguments.command == "ancestral",
        "outgroup": arguments.get("outgroup"),
        "epsilon": arguments.number("lh-epsilon"),
    }


def _evaluate(arguments: Arguments, data: Data) -> Task:
    request = requests.evaluate_request(data.alignment, arguments.required("tree"), **_evaluation_options(arguments))
    if arguments.command == "ancestral":
        return Task(request, writers.ancestral, ("ancestralProbs",))
    return Task(request, writers.evaluation, ("bestTree", "siteLH"))


def _mutations(arguments: Arguments, data: Data) -> Task:
    """The sparse back end traces them in any case. Ancestors for whole genomes would take gigabytes."""
    tree, options = tree_file(arguments.required("tree")), _evaluation_options(arguments)

    def with_ancestors(result: Result) -> JobRequest | None:
        if "mutations.tsv" in result.files:
            return None
        return on_data(requests.evaluate_request(File(), tree, **(options | {"ancestral": True})), data)

    request = requests.evaluate_request(File(), tree, **options)
    return Task(request, writers.mutations, ("mutationMapList",), sequel=with_ancestors)


def _terrace(arguments: Arguments, data: Data) -> Task:
    """A terrace is looked for after every search, and this one cannot move."""
    tree = tree_file(arguments.required("tree"))
    options = _fit_options(arguments)
    request = requests.infer_request(
        data.alignment, **options, strategy="fast", tree=tree, constraint=tree, report=False
    )
    return Task(request, writers.terrace)


def _start(arguments: Arguments, data: Data) -> Task:
    starts, constraint = arguments.get("tree", _DEFAULT_STARTS), arguments.get("tree-constraint") or None
    request = requests.starts_request(data.alignment, tree=starts, constraint=constraint)
    return Task(request, writers.starts, ("startTree",))


def _check(arguments: Arguments, data: Data) -> Task:
    write = partial(writers.check, parsed=data if arguments.command == "parse" else None)
    return Task(requests.check_request(data.alignment, reduce=True), write)


def _pythia(arguments: Arguments, data: Data) -> Task:
    return Task(requests.difficulty_request(data.alignment), writers.difficulty)


def _moose(arguments: Arguments, data: Data) -> Task:
    request = requests.models_request(data.alignment, tree=arguments.get("tree") or None, **_fit_options(arguments))
    return Task(request, writers.models, ("moose.bestModel",))


def _resample(arguments: Arguments, data: Data) -> Task:
    replicates = count(arguments.integer("bs-trees", least=1) or 100, "--bs-trees")
    return Task(
        JobRequest(resample=ResampleRequest(replicates=replicates)), writers.alignments, ("bootstrapMSA.1.phy",)
    )


def _convergence(arguments: Arguments) -> Task:
    trees = arguments.required("bs-trees")
    request = ConvergenceRequest(trees=[tree_file(trees)], cutoff=arguments.number("bs-cutoff"))
    return Task(JobRequest(convergence=request), writers.convergence, name=trees)


def _support(arguments: Arguments, tree: str) -> Task:
    replicates, outgroup = arguments.required("bs-trees"), arguments.get("outgroup")
    if arguments.command == "gcf" or arguments.get("bs-metric").lower() == "gcf":
        return Task(concordance_request(tree, replicates, outgroup=outgroup), writers.concordance, ("support",), tree)
    request = support_request(tree, replicates, support=search.metrics(arguments), outgroup=outgroup)
    return Task(request, writers.support, ("support", "supportFBP", "supportTBE"), tree)


def _distances(arguments: Arguments, trees: str) -> Task:
    files = trees.split(",")
    return Task(distance_request(files, quartets=False), writers.distances, ("rfDistances",), files[0])


def _consensus(arguments: Arguments, trees: str) -> Task:
    name = arguments.get("consense", "MR").upper()
    if not (match := re.fullmatch(r"STRICT|MRE|MR([0-9]{1,3})?", name)):
        raise InputError(f"--consense {arguments.get('consense')} is not supported. Choose STRICT, MR, MR<n> or MRE.")
    rule = {"STRICT": "strict", "MR100": "strict", "MRE": "extended"}.get(name, "majority")
    threshold = int(match[1]) if match[1] and rule == "majority" else None
    request = consensus_request(trees, rule=rule, threshold=threshold, outgroup=arguments.get("outgroup"))
    return Task(request, partial(writers.consensus, rule=name), (f"consensusTree{name}",), trees)


_ON_TREES = {"support": _support, "gcf": _support, "rfdist": _distances, "rf": _distances, "consense": _consensus}
_ON_ALIGNMENT = {
    **dict.fromkeys(("search", "search1", "all", "sh"), _search),
    **dict.fromkeys(("evaluate", "loglh", "sitelh", "ancestral"), _evaluate),
    **dict.fromkeys(("check", "parse"), _check),
    "bootstrap": _bootstrap,
    "bsmsa": _resample,
    "mutmap": _mutations,
    "terrace": _terrace,
    "start": _start,
    **dict.fromkeys(("pythia", "pt"), _pythia),
    "moose": _moose,
}
