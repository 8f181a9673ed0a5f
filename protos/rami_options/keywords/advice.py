"""What to tell a user who gives several files where one alignment is needed."""

import os
import re
from collections.abc import Sequence

_HEAD = 1 << 20
_SAMPLE = 20
_TREE = re.compile(r"\s*+(?:\[[^\]]*+\]\s*+)?\(")
_HEADER = re.compile(r"^>\s*(?:_R_)?(\S+)", re.MULTILINE)


def several_alignments(paths: Sequence[str]) -> str:
    """A path is empty for content in memory. Only the start of a few plain files is read."""
    given = f"{len(paths):,} alignments are given"
    if absent := [path for path in paths if path not in ("", "-") and not os.path.exists(path)]:
        return f"{given}, and there is no file {absent[0]}. Does it belong to an option?"
    heads = [_head(path) for path in paths[:_SAMPLE]]
    if trees := [path for path, head in zip(paths, heads, strict=False) if _TREE.match(head)]:
        return f"{given}, and {trees[0]} holds a tree. Give it to the option that takes one, which --help lists."
    if all(head.startswith("##fileformat=VCF") or ".vcf" in path for path, head in zip(paths, heads, strict=False)):
        return f"{given}. To read them as the calls of one cohort, add --concatenate."
    if len(paths) <= _SAMPLE and all(head.lstrip().startswith(">") and len(head) < _HEAD for head in heads):
        names = [set(_HEADER.findall(head)) for head in heads]
        if sum(map(len, names)) == len(set().union(*names)):
            return (
                f"{given}, and no name is in two of them. If they are samples of one alignment, put them in one file."
            )
    return f"{given}. To join them as loci of the same taxa, add --concatenate."


def _head(path: str) -> str:
    if not (os.path.isfile(path) and os.access(path, os.R_OK)):
        return ""
    with open(path, "rb") as file:
        return file.read(_HEAD).decode("latin-1")
