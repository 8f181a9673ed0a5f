"""Which of several trees the data reject."""

from rami_engine.errors import InputError
from rami_engine.formats.partitions import write_models
from rami_engine.formats.tables import tsv
from rami_engine.likelihood.fit import Fit
from rami_engine.models.spelling import model_name
from rami_engine.pipeline import inputs
from rami_engine.pipeline.fitted import Presenter
from rami_engine.pipeline.work import Host, Output, Work, lines
from rami_engine.significance.plan import fit_and_test
from rami_engine.significance.topology_tests import LEVEL, TESTS, TopologyTests
from rami_engine.support.options import check_replicates
from rami_engine.work.plan import Note, Plan
from rami_options.topotest import TopotestOptions

_Tested = tuple[list[Fit], TopologyTests]
_COLUMNS = ("log_likelihood", "delta", *TESTS, "plausible", "tested_as")


def prepare_topotest(options: TopotestOptions, job: Host) -> Work[_Tested]:
    replicates = options.or_default("replicates")
    check_replicates(replicates)
    loaded = inputs.load_data(options.data, job)
    branches = inputs.branch_options(options.branches, loaded.dataset)
    topologies = [
        topology
        for file in options.trees
        for topology in inputs.read_topologies(file, loaded.dataset.names, branches, job.warn)
    ]
    if not topologies:
        raise InputError("The request has no trees.")
    if len(topologies) == 1:
        job.warn("There is one tree only, so nothing can reject it.")

    def plan() -> Plan[_Tested]:
        models = loaded.models_or_default
        if None in loaded.models and options.data.model.strip().lower() == "auto":
            from rami_engine.selection.options import SelectionOptions
            from rami_engine.selection.plan import select_models

            selecting = SelectionOptions(branches=branches, seed=job.seed)
            selection = yield from select_models(
                loaded.dataset, selecting, tree=topologies[0], given=loaded.models, models_only=True
            )
            models = selection.fit.models
        yield Note(f"Model: {', '.join(dict.fromkeys(map(model_name, models)))}")
        return (
            yield from fit_and_test(
                topologies, models, branches, seed=job.seed, replicates=replicates, fit_each=options.fit_each
            )
        )

    presenter = Presenter(job, loaded, branches.linkage)
    return Work(dataset=loaded.dataset, plan=plan(), finish=lambda outcome: _output(*outcome, replicates, presenter))


def _output(fits: list[Fit], tests: TopologyTests, replicates: int, presenter: Presenter) -> Output:
    best = max(fits, key=lambda fit: fit.log_likelihood)
    passes, plausible = {test: tests.passes(test) for test in TESTS}, tests.plausible.tolist()
    trees = [
        {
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
