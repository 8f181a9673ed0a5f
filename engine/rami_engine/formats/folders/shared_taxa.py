"""Which sequences of several files are the same taxon."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from typing import NamedTuple

from rami_engine.errors import InputError
from rami_engine.wording import counted, listed, shown

_REVERSED = re.compile(r"^(?:_R_)+(?=\S)")
_NUMBERED = re.compile(r"(.+)[._|@-](?:main|(?:copy|paralog|dup)?[._]?[0-9]{1,2})")
_BINOMIAL = re.compile(r"[A-Z][a-z]*\.?\s+[a-z]{2,}\b")


class Names(NamedTuple):
    """Of one file, as it reads alone."""

    source: str
    names: Sequence[str]
    headers: Callable[[], Sequence[str]] | None = None
    """The whole headers, if it is FASTA."""


class Matched(NamedTuple):
    names: list[tuple[str, ...]]
    """[file]. One spelling for each taxon. A sample that a file holds twice is there twice."""
    warnings: list[str]


def match_names(files: Sequence[Names]) -> Matched:
    warnings = []
    if marked := [(file.source, name) for file in files for name in file.names if _REVERSED.match(name)]:
        warnings.append(
            f'"_R_", MAFFT\'s mark of a reversed sequence, is dropped from {counted(len(marked), "name")}, the first '
            f"{shown(marked[0][1])} in {marked[0][0]}."
        )
    names = [_unmarked(file.names) for file in files]
    names = [_first_words(own) if file.headers else own for file, own in zip(files, names, strict=True)]
    if first := next((file for file, own in zip(files, names, strict=True) if file.headers and has_repeats(own)), None):
        headers = {index: _unmarked(file.headers()) for index, file in enumerate(files) if file.headers}
        if _are_names(list(headers.values())):
            names = [headers.get(index, own) for index, own in enumerate(names)]
            warnings.append(
                f"In {first.source} several headers start with the same word, so in every FASTA file a taxon's name is "
                "its whole header."
            )
    spellings: dict[str, str] = {}
    for index, own in enumerate(names):
        alike = tuple(spellings.setdefault("_".join(name.split()), name) for name in own)
        names[index] = alike if len(set(alike)) == len(own) else own
    return Matched(names, warnings + _paralogs(files, names))


def _paralogs(files: Sequence[Names], names: Sequence[Sequence[str]]) -> list[str]:
    """Warns of a name in one file alone that is a sample's with an ending, as HybPiper names further copies."""
    counts = Counter(name for own in names for name in own)
    found = [
        (name, stem[1], file.source)
        for file, own in zip(files, names, strict=True)
        for name in own
        if counts[name] == 1 and (stem := _NUMBERED.fullmatch(name)) and counts[stem[1]] > (stem[1] in own)
    ]
    return [
        f"{listed([name for name, _, _ in found], 5)}: in one file only, and kept apart, but perhaps copies of a "
        f"sample, as {shown(name)} in {source} of {shown(sample)}. If so, keep one sequence under the sample's name."
        for name, sample, source in found[:1]
    ]


def _unmarked(names: Sequence[str]) -> tuple[str, ...]:
    return tuple(_REVERSED.sub("", name) for name in names)


def _first_words(headers: Sequence[str]) -> tuple[str, ...]:
    return tuple(header.split(None, 1)[0] for header in headers)


def has_repeats(names: Sequence[str]) -> bool:
    return len(set(names)) < len(names)


def check_once(source: str, written: Sequence[str], matched: Sequence[str]) -> None:
    if has_repeats(matched):
        sample, count = Counter(matched).most_common(1)[0]
        repeats = [name for name, other in zip(written, matched, strict=True) if other == sample]
        raise InputError(
            f"{source} has the sample {shown(sample)} {count:,} times: {listed(repeats, 3)}. Keep one sequence for "
            "each sample, or give each a name of its own."
        )


def _are_names(files: Sequence[Sequence[str]]) -> bool:
    """Whether headers that share a first word are several taxa, as in a genus, and not one sample with comments."""
    variants: dict[str, set[str]] = {}
    together = Counter[str]()
    for headers in files:
        words = _first_words(headers)
        for word, count in Counter(words).items():
            together[word] = max(together[word], count)
        for word, header in zip(words, headers, strict=True):
            variants.setdefault(word, set()).add(header)
    # Comments differ from locus to locus, so no file has all those of a sample.
    return all(
        len(headers) == 1
        or (word not in headers and (len(headers) == together[word] or all(map(_BINOMIAL.match, headers))))
        for word, headers in variants.items()
    )


def check_shared(sources: Sequence[str], names: Sequence[Sequence[str]]) -> list[str]:
    """Refuses files that have no taxon in common, and warns of those that have none with the rest."""
    files_of: dict[str, list[int]] = {}
    for index, own in enumerate(names):
        for name in own:
            files_of.setdefault(name, []).append(index)
    groups, unseen = [], [True] * len(names)
    for start in range(len(names)):
        if unseen[start]:
            groups.append(group := [start])
            unseen[start] = False
            for index in group:
                for other in (other for name in names[index] for other in files_of.pop(name, ()) if unseen[other]):
                    unseen[other] = False
                    group.append(other)
    if len(groups) == 1:
        return []
    groups.sort(key=len, reverse=True)
    examples = ", ".join(f"{sources[group[0]]} has {shown(names[group[0]][0])}" for group in groups[:3])
    if len(groups) < len(names):
        apart = [sources[index] for group in groups[1:] for index in group]
        return [
            f"No taxon of {listed(apart, 5)} is in the other files, so the data say nothing of how the two sets of "
            f"taxa are related: {examples}."
        ]
    remedy = (
        "If they are samples of one alignment, put them in one file."
        if all(len(own) == 1 for own in names)
        else "Give each taxon one name in all of them. For a tree of each file, use rami loci."
    )
    raise InputError(f"No name is in two of the files, so they cannot be joined as loci: {examples}. {remedy}")
