"""Which of several trees the data reject."""

from collections.abc import Sequence

from rami_engine.errors import InputError
from rami_engine.formats.sites.partitions import write_models
from rami_engine.formats.tables import tsv
from rami_engine.formats.trees import read_matched_trees
from rami_engine.likelihood.fit import BranchOptions, Fit
from rami_engine.models.model import Model
from rami_engine.models.spelling import model_name
from rami_engine.pipeline import inputs
from rami_engine.pipeline.results.fitted import Presenter
from rami_engine.pipeline.results.route import route_output, told
from rami_engine.pipeline.work import Host, Output, Work, lines, merged
from rami_engine.route.choice import Asked, Route, choose_route
from rami_engine.search.options import SearchOptions
from rami_engine.selection.options import SelectionOptions
from rami_engine.selection.plan import select_models
from rami_engine.significance.plan import fit_and_test
from rami_engine.significance.topology_tests import LEVEL, TESTS, TopologyTests
from rami_engine.support.options import check_replicates
from rami_engine.trees.convert import to_topology
from rami_engine.trees.topology import Topology
from rami_engine.trees.tree import Tree
from rami_engine.wording import counted
from rami_engine.work.plan import Note, Plan, prefixed, together
from rami_options.declaring import File
from rami_options.topotest import TopotestOptions

_Tested = tuple[Route, list[Fit], TopologyTests]
_COLUMNS = ("log_likelihood", "delta", *TESTS, "plausible", "tested_as", "name")
_AS_HYPOTHESIS = "If it is meant as a constraint, give it as --hypothesis, which tests the best tree that holds it."
_MOST_NAMED = 5


def prepare_topotest(options: TopotestOptions, job: Host) -> Work[_Tested]:
    replicates = options.or_default("replicates")
    check_replicates(replicates)
    loaded = inputs.load_data(options.data, job)
    dataset, branches = loaded.dataset, inputs.branch_options(options.branches, loaded.dataset)
    given, hypotheses = (
        _read(options.trees, "tree", dataset.names, job),
        _read(options.hypotheses, "hypothesis", dataset.names, job),
    )
    topologies = _topologies(given, dataset.names, branches, job)
    for name, tree in hypotheses:
        if len(tree.parents) == len(tree.tips) + 1:
            raise InputError(
                f"{name} groups no taxa, so every tree holds it. Name a group and taxa outside it, as in ((a,b),c,d);"
            )
    if not given and not hypotheses:
        raise InputError("There is nothing to test. Give --trees, --hypothesis or both.")
    if len(given) == 1 and not hypotheses:
        job.warn("There is one tree only, so nothing can reject it.")
    names = [name for name, _ in given + hypotheses] + ["unconstrained"] * bool(hypotheses)
    constraints = [*(tree for _, tree in hypotheses), None] if hypotheses else []
    searches = [SearchOptions(constraint=tree, branches=branches, seed=job.seed) for tree in constraints]
    selects = None in loaded.models and options.data.model.strip().lower() == "auto"
    selecting = SelectionOptions(branches=branches, seed=job.seed) if selects else None

    def route_of(models: Sequence[Model | None], search: SearchOptions | None) -> Route:
        # Only the dense back end fits closely enough for the tests.
        return choose_route(dataset, models, Asked(representation="dense", search=search, selection=selecting))

    # The unconstrained search comes last, and its route is the job's.
    last = searches[-1] if searches else None
    *_, route = (told(route_of(loaded.models, search), job) for search in (*searches[:-1], last))

    def plan() -> Plan[_Tested]:
        models, found = route.models, list[Fit]()
        if selecting:
            tree = topologies[0] if topologies else None
            selection = yield from select_models(dataset, selecting, tree=tree, given=loaded.models, models_only=True)
            models = selection.fit.models
        yield Note(f"Model: {', '.join(dict.fromkeys(map(model_name, models)))}")
        if searches:
            under = counted(len(hypotheses), "hypothesis", "hypotheses")
            yield Note(f"Searching for the best tree under {under}, and for the best of all", stage="search")
            plans = [
                prefixed(
                    route_of(models, search).search_trees(dataset, search, difficulty=None), f"hypothesis/{number}/"
                )
                for number, search in enumerate(searches, 1)
            ]
            found = [_likeliest([search.fit for search in own]) for own in (yield from together(plans))]
            models = _likeliest(found).models
        fits, tests = yield from fit_and_test(
            topologies + [fit.topology for fit in found],
            models,
            branches,
            seed=job.seed,
            replicates=replicates,
            sites=dataset.sites,
            fit_each=options.fit_each,
        )
        return route_of(models, last).after(route), fits, tests

    def finish(outcome: _Tested) -> Output:
        taken, fits, tests = outcome
        output = _output(names, fits, tests, replicates, Presenter(job, loaded, branches.linkage))
        return merged(output, route_output(taken, job))

    return Work(dataset=dataset, plan=plan(), finish=finish)


def _likeliest(fits: Sequence[Fit]) -> Fit:
    return max(fits, key=lambda fit: fit.log_likelihood)


def _read(files: Sequence[File], role: str, taxa: Sequence[str], job: Host) -> list[tuple[str, Tree]]:
    """Each tree with its name, unrooted, and on any of the taxa."""
    found = []
    for file in files:
        source = file.name or role
        trees = read_matched_trees(file.read(), taxa, source, job.warn, partial=True)
        found += [(f"{source}, tree {number}" if trees[1:] else source, tree) for number, tree in enumerate(trees, 1)]
    return found


def _topologies(
    given: Sequence[tuple[str, Tree]], taxa: Sequence[str], branches: BranchOptions, job: Host
) -> list[Topology]:
    topologies = []
    for name, tree in given:
        try:
            topologies.append(to_topology(tree, taxa, source=name, minimum=branches.minimum, keep_polytomies=True))
        except InputError as lacking:
            raise InputError(f"{lacking} {_AS_HYPOTHESIS}") from None
    unresolved = [name for (name, _), topology in zip(given, topologies, strict=True) if topology.unresolved.any()]
    for name in unresolved[:_MOST_NAMED]:
        job.warn(f"{name} has a polytomy, which is tested as a true one, with no branch inside it. {_AS_HYPOTHESIS}")
    if more := len(unresolved[_MOST_NAMED:]):
        job.warn(f"The same holds for {counted(more, 'more tree')}.")
    return topologies


def _output(
    names: Sequence[str], fits: list[Fit], tests: TopologyTests, replicates: int, presenter: Presenter
) -> Output:
    best = _likeliest(fits)
    passes, plausible = {test: tests.passes(test) for test in TESTS}, tests.plausible.tolist()
    trees = [
        {
            "name": names[index],
            "log_likelihood": fit.log_likelihood,
            "delta": best.log_likelihood - fit.log_likelihood,
            **{test: float(getattr(tests, test)[index]) for test in TESTS},
            "plausible": plausible[index],
            "rejected_by": [test for test in TESTS if not passes[test][index]],
            "tested_as": int(tests.tested_as[index]) + 1,
        }
        for index, fit in enumerate(fits)
    ]
    summary = {
        "trees": trees,
        "best": fits.index(best) + 1,
        "level": LEVEL,
        "replicates": replicates,
        "model": write_models(presenter.loaded.dataset, best.models, presenter.loaded.columns),
    }
    rows = ((number, *(tree[column] for column in _COLUMNS)) for number, tree in enumerate(trees, 1))
    files = {
        "topotest.tsv": tsv(("tree", *_COLUMNS), rows),
        "trees.nwk": lines(presenter.newick(fit.topology) for fit in fits),
    }
    return Output(summary, files)
