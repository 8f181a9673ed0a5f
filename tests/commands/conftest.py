import pytest

from tests.commands.samples import TREE, evolve, fasta


@pytest.fixture
def gene(tmp_path):
    """The sequences of gene.fasta, which lies in the test's folder with its true tree, true.nwk."""
    sequences = evolve()
    (tmp_path / "gene.fasta").write_bytes(fasta(sequences))
    (tmp_path / "true.nwk").write_text(TREE)
    return sequences
