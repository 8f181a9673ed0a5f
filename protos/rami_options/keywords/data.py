"""The keywords that fill several fields of `Data`: the alignments and the model."""

import os
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from typing import Any

from rami_options.data import Part
from rami_options.declaring import OptionError
from rami_options.keywords.advice import several_alignments
from rami_options.keywords.folders import files_of_sets, list_folder, part_names
from rami_options.keywords.values import Open, is_readable_path, several

_BRACES = re.compile(r"\{([^{}\n]*)\}")
_MATRIX = re.compile(r"^\s*([^\s,+{]+)", re.MULTILINE)
_FILE_LIKE = re.compile(r"^[^{=]*/[^{]*$|\.(txt|nex|nexus|part|partitions?|model|bestModel|paml|dat)$", re.IGNORECASE)
_VARIANTS = re.compile(r"\.g?vcf(\.b?gz)?$", re.IGNORECASE)
_HEADER_BYTES = 1 << 24


def data_keywords(given: Mapping[str, Any], open_file: Open) -> dict[str, Any]:
    """`alignment` is a file or a folder; several with `concatenate`; or none if the sets of `partitions` name them."""
    keywords = dict(given)
    sources = several(keywords.pop("alignment", ()))
    if len(sources) > 1 and not (given.get("concatenate") or are_samples(sources)):
        raise OptionError(several_alignments(list(map(_path, sources))))
    folders = [path for path in map(_path, sources) if os.path.isdir(path)]
    if len(sources) > 1 or folders:
        others = map(_path, [given.get("reference"), given.get("mask"), *given.get("more_masks", ())])
        keywords |= _joined(sources, [path for path in others if path], open_file)
    elif sources:
        keywords["alignment"] = sources[0]
    if "model" in keywords:
        keywords |= _model(keywords.pop("model"), open_file)
    named: dict[str, str] = {}
    for name in ("alignment", "model_file", "partitions"):
        if name in keywords:
            keywords[name] = open_file(keywords[name], "")
            named.update(files_of_sets(keywords[name], folders))
    return {"named_alignments": named} | keywords


def in_folders(sources: Sequence[Any], given: Mapping[str, Any]) -> list[Any]:
    """With each folder's alignments in its place."""
    found = list[Any]()
    for source in sources:
        own = (
            list_folder(path, [_path(given.get("reference"))])[0] if os.path.isdir(path := _path(source)) else [source]
        )
        if not own:
            raise OptionError(f"{path} holds no alignment.")
        found += own
    return found


def are_samples(sources: Sequence[Any]) -> bool:
    """Whether the files are VCFs, of which one has a single sample. That gives no tree, so they must be one cohort."""
    paths = list(map(_path, sources))
    return all(map(_VARIANTS.search, paths)) and any(map(_has_one_sample, filter(os.path.isfile, paths)))


def _has_one_sample(path: str) -> bool:
    import gzip
    import zlib

    # A fault is left for the reader, whose message names its cause.
    with (
        suppress(OSError, EOFError, zlib.error),
        (gzip.open if path.lower().endswith("gz") else open)(path, "rb") as file,
    ):
        while (line := file.readline(_HEADER_BYTES)).startswith(b"##"):
            pass
        return len(line.split(b"\t" if b"\t" in line else None)) == 10
    return False


def _path(source: object) -> str:
    return os.fspath(source) if isinstance(source, str | os.PathLike) else ""


def _joined(sources: Sequence[Any], others: Sequence[str], open_file: Open) -> dict[str, Any]:
    files, passed_over, seen = [], [], set()
    for source in sources:
        path = _path(source)
        if path and path in seen:
            continue
        seen.add(path)
        paths, passed = list_folder(path, others) if os.path.isdir(path) else ([source], [])
        files += [open_file(path, "") for path in paths]
        passed_over += passed
    names = part_names([file.name for file in files])
    whole = os.path.normpath(_path(sources[0])) if len(sources) == 1 else "concatenated"
    return {
        "alignment": open_file(b"", os.path.abspath(whole) if whole.endswith(".") else whole),
        "parts": [Part(name=name, file=file) for name, file in zip(names, files, strict=True)],
        "is_folder": any(map(os.path.isdir, seen)),
        "passed_over": passed_over,
    }


def _model(model: Any, open_file: Open) -> dict[str, Any]:
    """A model string or a file. Files that either names, as in PROTGTR{my.paml}, go along."""
    if isinstance(model, str) and model != "-" and not is_readable_path(model) and not _FILE_LIKE.search(model):
        return {"model": model, "model_files": dict(_named_files(model, ""))}
    file = open_file(model, "")
    named = _named_files(file.read().decode(errors="replace"), os.path.dirname(_path(model)))
    return {"model_file": file, "model_files": dict(named)}


def _named_files(text: str, folder: str) -> Iterator[tuple[str, str]]:
    for name in dict.fromkeys(_BRACES.findall(text) + _MATRIX.findall(text)):
        if path := next(filter(os.path.isfile, (name, os.path.join(folder, name))), None):
            yield name, path
