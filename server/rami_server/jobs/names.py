"""Keeps the names of input files out of a job's work, so that each of its callers reads its own in the result.

The engine knows a file by an alias, which no escaping alters. It is made from the file's content, because parsed
alignments and the results of loci pass from job to job, with their warnings.
"""

import functools
import html
import json
import os
import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence

from rami_protos.files import files_in
from rami_protos.v1.request_pb2 import JobRequest

_MARK, _WHOLE = "0file", ".name"
"""An alias that has been cut at its first dot stands for the name cut so."""
_EXTENSIONS = r"(?:\.[0-9A-Za-z]{1,6}){0,2}"
"""An alias keeps these, since they tell an empty alignment from a stray file in a folder."""
_ALIAS = re.compile(rf"({_MARK}[0-9a-f]{{10}}n\d+x)({re.escape(_WHOLE)}{_EXTENSIONS})?")
_ESCAPES: dict[str, Callable[[str], str]] = {"json": lambda name: json.dumps(name)[1:-1]}
_ESCAPES |= dict.fromkeys(("html", "svg"), html.escape)


def _stems(request: JobRequest) -> Iterator[str]:
    seen: Counter[str] = Counter()
    for file in files_in(request):
        seen[start := file.sha256[:10]] += 1
        yield f"{_MARK}{start}n{seen[start]}x"


def with_aliases(request: JobRequest) -> JobRequest:
    copy = JobRequest()
    copy.CopyFrom(request)
    for file, stem in zip(files_in(copy), _stems(request), strict=True):
        file.name = file.name and stem + _WHOLE + re.findall(f"{_EXTENSIONS}$", file.name)[0]
    return copy


def first_alias(request: JobRequest) -> str:
    return next((stem + _WHOLE for stem in _stems(request)), "")


class Names:
    """A caller's names for a request's files, or else the request's own. Only an error shows their folders."""

    def __init__(self, request: JobRequest, own: Sequence[str] = (), *, folders: bool = False) -> None:
        self._request, self._own, self._folders = request, own, folders

    @functools.cached_property
    def by_stem(self) -> dict[str, str]:
        names = [file.name for file in files_in(self._request)]
        if len(self._own) == len(names):
            names = list(self._own)
        shown = names if self._folders else map(os.path.basename, names)
        return dict(zip(_stems(self._request), shown, strict=True))

    def put_in(self, text: str, escape: Callable[[str], str] = str) -> str:
        def name(alias: re.Match[str]) -> str:
            if (found := self.by_stem.get(alias[1])) is None:
                return alias[0]
            return escape((found if alias[2] else found.partition(".")[0]) or "input")

        return _ALIAS.sub(name, text)

    def put_in_files(self, files: dict[str, bytes]) -> dict[str, bytes]:
        named = dict(files)
        for name, content in files.items():
            if _MARK.encode() in content:
                text = self.put_in(content.decode(errors="surrogateescape"), _ESCAPES.get(name.split(".")[-1], str))
                named[name] = text.encode(errors="surrogateescape")
        return named
