"""The start that the partitions' own fits give to their fit on shared lengths."""

from rami_engine.alignment.dataset import Dataset
from rami_engine.formats.load import load
from rami_engine.likelihood.fit import FitTree
from rami_engine.models.parse import parse_model
from rami_engine.work.plan import finish
from rami_engine.work.unit import Workspace
from tests.engine.selection.samples import select


def test_genes_that_saturate_on_their_own_lengths_end_as_high_as_from_plain_starts(shared_data):
    files = [(shared_data / "loci" / name).read_bytes() for name in ("turtle248.phy.xz", "turtle248.nex")]
    whole = load(files[0], partitions=files[1]).dataset
    dataset = Dataset(whole.names, tuple(whole.partitions[index] for index in (*range(14), 140)))
    selection = select(dataset, matrices=("HKY",))
    names = [ranking.candidates[0].name for ranking in selection.partitions]
    models = tuple(map(parse_model, names, dataset.partitions))
    plain = finish(FitTree(key="", topology=selection.fit.topology, models=models).run(Workspace(dataset), {}))
    assert selection.fit.log_likelihood > plain.log_likelihood - 2
