from collections import Counter

import numpy as np
import pytest

from rami_engine.alignment import patterns
from rami_engine.alignment.dataset import DataType
from rami_engine.alignment.duplicates import representatives
from rami_engine.alignment.frequencies import counted_frequencies, state_counts
from rami_engine.alignment.subset import with_taxa
from rami_engine.alignment.summary import summarise
from tests.reading import fasta, read, rows_of

ROWS = {"a": "AAC-GAR", "b": "AAC-GAA", "c": "ACT?GCA", "d": "ACTNGCA", "e": "-------"}


@pytest.mark.parametrize("taxa", [2, 5, 33])
def test_compression_counts_each_column_across_blocks(taxa, monkeypatch):
    monkeypatch.setattr(patterns, "_BLOCK_CELLS", 1)
    letters = np.random.default_rng(taxa).choice(list("ACGTU-N"), (taxa, 40))[:, np.arange(500) ** 2 % 37]
    rows = {f"t{taxon}": "".join(row) for taxon, row in enumerate(letters)}
    clean = {name: row.replace("U", "T").replace("N", "-") for name, row in rows.items()}
    loaded = read(fasta(rows))
    assert rows_of(loaded) == clean
    assert loaded.dataset.weights.tolist() == list(Counter(zip(*clean.values(), strict=True)).values())


@pytest.mark.parametrize("states", [2, 4, 20, 32])
def test_state_counts_share_ambiguities_and_skip_unknowns(states):
    generator = np.random.default_rng(states)
    choices = [*(1 << state for state in range(states)), *generator.integers(1, 1 << states, 5), (1 << states) - 1]
    masks = generator.choice(choices, (3, 200)).astype(np.uint32)
    expected = np.zeros(states)
    for mask in masks.ravel().tolist():
        members = [state for state in range(states) if mask >> state & 1]
        expected[members] += (len(members) < states) / len(members)
    np.testing.assert_allclose(state_counts(patterns.make_partition(masks, DataType.MULTISTATE, states)), expected)


def test_a_state_that_never_occurs_gets_a_floor():
    (partition,) = read(fasta({"a": "AAC-", "b": "ACGA"})).dataset.partitions
    np.testing.assert_allclose(counted_frequencies(partition), [4 / 7, 2 / 7, 1 / 7, 1e-4], rtol=2e-4)


def test_duplicates_must_agree_in_every_partition():
    text = fasta(ROWS)
    assert representatives(read(text, partitions=b"x = 1-6\ny = 7").dataset).tolist() == [0, 1, 2, 2, -1]
    assert representatives(read(text, partitions=b"x = 1-6").dataset).tolist() == [0, 0, 2, 2, -1]


def test_a_subset_keeps_the_patterns():
    dataset = read(fasta(ROWS)).dataset
    subset = with_taxa(dataset, [2, 0])
    assert subset.names == ("c", "a")
    assert subset.partitions[0].masks.tolist() == [[1, 2, 8, 15, 4, 1], [1, 1, 2, 15, 4, 5]]
    assert subset.weights.tolist() == [1, 2, 1, 1, 1, 1]


def test_summary():
    summary = summarise(read(fasta(ROWS)).dataset)
    assert summary.pop("partitions")[0]["frequencies"] == pytest.approx(
        {"A": 11.5 / 24, "C": 6 / 24, "G": 4.5 / 24, "T": 2 / 24}
    )
    assert summary == {
        "taxa": 5,
        "sites": 7,
        "patterns": 6,
        "type": "dna",
        "names": list("abcde"),
        "gaps": 11 / 35,
        "constant_sites": 4,
        "informative_sites": 3,
        "all_gap_sites": 1,
        "distinct_sequences": 3,
        "duplicates": [["c", "d"]],
        "all_gap_sequences": ["e"],
        "sequence_gaps": [1 / 7] * 4 + [1.0],
    }
