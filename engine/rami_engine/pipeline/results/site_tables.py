"""Results with a value for every site, in the order of the alignment's columns."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from rami_engine.alignment.characters import state_names
from rami_engine.alignment.dataset import Dataset, DataType
from rami_engine.formats.tables import tsv
from rami_engine.likelihood.posteriors import SitePosterior
from rami_engine.pipeline.work import Output


def _sites(dataset: Dataset) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """[site], by column: the column, and the pattern among those of all partitions."""
    offsets = np.cumsum([0] + [partition.patterns for partition in dataset.partitions])
    columns = np.concatenate([partition.columns for partition in dataset.partitions])
    patterns = np.concatenate([part.site_patterns + at for part, at in zip(dataset.partitions, offsets, strict=False)])
    order = columns.argsort()
    return columns[order], patterns[order]


def by_site(dataset: Dataset, by_pattern: NDArray[np.float64]) -> NDArray[np.float64]:
    return by_pattern[_sites(dataset)[1]]


def write_site_likelihoods(trees: Sequence[NDArray[np.float64]]) -> str:
    """In TREE-PUZZLE's format, which CONSEL reads. Each of `trees` is [site]."""
    rows = (
        f"tree{number}    {' '.join(f'{value:.6f}' for value in values.tolist())}\n"
        for number, values in enumerate(trees, 1)
    )
    return f"{len(trees)} {len(trees[0])}\n" + "".join(rows)


def counts_codons(dataset: Dataset) -> bool:
    """Whether the tables number codons, and not the file's columns."""
    return all(part.type is DataType.CODON and not (part.columns % 3).any() for part in dataset.partitions)


def _labelled_sites(dataset: Dataset) -> list[tuple[int, int, int]]:
    """Each site's partition and number, from 1, and its pattern. Where all sites are codons, codons are counted."""
    owners = np.repeat(np.arange(len(dataset.partitions)) + 1, [part.patterns for part in dataset.partitions])
    columns, patterns = _sites(dataset)
    if counts_codons(dataset):
        columns = columns // 3
    return list(zip(owners[patterns].tolist(), (columns + 1).tolist(), patterns.tolist(), strict=True))


def site_rates_output(dataset: Dataset, posteriors: Sequence[SitePosterior]) -> Output:
    rates = np.concatenate([each.rates for each in posteriors])
    cells = [
        f"{rate:.6g}\t{category}\t{each.category_rates[category]:.6g}"
        for each in posteriors
        for rate, category in zip(each.rates.tolist(), each.categories.tolist(), strict=True)
    ]
    rows = "".join(f"{site}\t{part}\t{cells[at]}\n" for part, site, at in _labelled_sites(dataset))
    table = tsv(["Site", "Part", "Rate", "Cat", "C_Rate"], []) + rows
    return Output({"site_rates": by_site(dataset, rates)}, {"rates.tsv": table})


def ancestral_table(dataset: Dataset, nodes: Sequence[str], probabilities: Sequence[NDArray[np.float64]]) -> str:
    """`probabilities` is [partition][node, pattern, state]."""
    alphabets = [state_names(partition) for partition in dataset.partitions]
    names = list(dict.fromkeys(name for alphabet in alphabets for name in alphabet))
    likeliest = np.hstack(
        [np.array(alphabet)[values.argmax(axis=2)] for alphabet, values in zip(alphabets, probabilities, strict=True)]
    )
    # One format string for each partition, with empty cells under the states that it does not have.
    forms = [
        "\t".join(f"{{{alphabet.index(name)}:.5f}}" if name in alphabet else "" for name in names)
        for alphabet in alphabets
    ]
    sites = _labelled_sites(dataset)
    table = [tsv(["Node", "Part", "Site", "State", *(f"p_{name}" for name in names)], [])]
    for index, node in enumerate(nodes):
        states = likeliest[index].tolist()
        cells = [
            form.format(*row)
            for form, values in zip(forms, probabilities, strict=True)
            for row in values[index].tolist()
        ]
        table.append("".join(f"{node}\t{part}\t{site}\t{states[at]}\t{cells[at]}\n" for part, site, at in sites))
    return "".join(table)
