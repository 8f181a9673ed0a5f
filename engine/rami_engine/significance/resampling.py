"""Bootstrap samples of sites, always drawn within partitions."""

from collections.abc import Generator

import numpy as np
from numpy.typing import NDArray

from rami_engine.alignment.dataset import Dataset
from rami_engine.work.unit import Progress

_VALUES_AT_ONCE = 1 << 18
_SITES_PER_BINOMIAL = 10
"""Drawing this many sites one by one costs about as much as drawing one pattern's count."""


def _draw_counts(
    random: np.random.Generator, rows: int, draws: int, sites: int, site_bins: NDArray | None = None
) -> NDArray[np.intp]:
    """[row, bin]. How often `draws` draws from the sites fall into each bin; by default each site is a bin."""
    drawn = random.integers(0, sites, (rows, draws))
    bins = sites
    if site_bins is not None:
        drawn, bins = site_bins[drawn], int(site_bins[-1]) + 1
    drawn += bins * np.arange(rows)[:, None]
    return np.bincount(drawn.ravel(), minlength=rows * bins).reshape(rows, bins)


def bootstrap_counts(dataset: Dataset, random: np.random.Generator, replicates: int) -> NDArray[np.int32]:
    """[replicate, pattern]. Independent bootstrap samples, as weights in the order of `Dataset.weights`."""
    counts = np.zeros((replicates, dataset.patterns), dtype=np.int32)
    offset = 0
    for partition in dataset.partitions:
        sites = int(partition.weights.sum())
        own = counts[:, offset : offset + partition.patterns]
        offset += partition.patterns
        if sites > _SITES_PER_BINOMIAL * partition.patterns:
            own[:] = random.multinomial(sites, partition.weights / sites, replicates)
        elif sites:
            site_patterns = np.repeat(np.arange(partition.patterns), partition.weights)
            batch = max(1, _VALUES_AT_ONCE // 8 // sites)
            for start in range(0, replicates, batch):
                drawn = _draw_counts(random, min(batch, replicates - start), sites, sites, site_patterns)
                own[start : start + batch, : drawn.shape[1]] = drawn
    return counts


def sample_size(sites: int, scale: float) -> int:
    return max(1, round(sites * scale)) if sites else 0


def _smooth_length(least: int) -> int:
    """A length at which the Fourier transform is quick."""
    return min(odd << (-(-least // odd) - 1).bit_length() for odd in (1, 3, 5, 9, 15, 25, 27, 45))


def resampled_sums(
    dataset: Dataset, values: NDArray[np.float64], random: np.random.Generator, replicates: int, *, scale: float = 1.0
) -> Generator[Progress, None, NDArray[np.float64]]:
    """[row, replicate]. The sums of `values` [row, pattern] over bootstrap samples of `scale` times as many sites.

    A partition's sites are shuffled onto a ring, and one multinomial sample of counts is laid on it. Turning the counts
    by one place gives another exact multinomial sample, almost uncorrelated with the first, and the sums of all the
    turns are one circular correlation, which a Fourier transform gives at once. So the cost grows with sites plus
    replicates, not with their product. A full circle uses every site equally often, as the balanced bootstrap does.

    The samples depend on `random` and the dataset, and not on `values`.
    """
    sums = np.zeros((len(values), replicates))
    offset = 0
    for partition in dataset.partitions:
        ring = random.permutation(np.repeat(np.arange(offset, offset + partition.patterns), partition.weights))
        offset += partition.patterns
        sites = len(ring)
        if not sites:
            continue
        turns = min(sites, replicates)
        samples = -(-replicates // turns)
        length = _smooth_length(sites + turns - 1)
        unrolled = np.concatenate((ring, ring[: turns - 1]))
        counts = np.fft.rfft(_draw_counts(random, samples, sample_size(sites, scale), sites), length).conj()
        batch = max(1, _VALUES_AT_ONCE // (samples * length))
        for start in range(0, len(values), batch):
            spectra = np.fft.rfft(values[start : start + batch, unrolled], length)
            turned = np.fft.irfft(spectra[:, None, :] * counts, length)[:, :, :turns]
            sums[start : start + batch] += turned.reshape(len(spectra), -1)[:, :replicates]
            yield Progress()
    return sums
