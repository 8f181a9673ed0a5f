"""Reading an alignment in whichever format its content shows."""

import dataclasses
import re

import numpy as np

from rami_engine.alignment.alignment import Alignment
from rami_engine.errors import InputError
from rami_engine.formats import phylip
from rami_engine.formats.blocks import read_clustal, read_stockholm
from rami_engine.formats.fasta import read_fasta
from rami_engine.formats.nexus import is_nexus
from rami_engine.formats.nexus_matrix import read_nexus
from rami_engine.formats.text import decode_text, line_at
from rami_engine.wording import counted, shown

_FASTA = re.compile(r"\s*+(?:;.*+\s*+)*+>")
_STOCKHOLM = re.compile(r"\s*#\s*STOCKHOLM", re.IGNORECASE)
_CLUSTAL = re.compile(r"\s*(CLUSTAL|MUSCLE|PROBCONS|MSAPROBS|Kalign)", re.IGNORECASE)
_FIRST_LINE = re.compile(r"\S.{0,100}")


def read_alignment(data: bytes, source: str = "alignment") -> Alignment:
    text = decode_text(data, source)
    if _FASTA.match(text):
        alignment = read_fasta(text, source)
    elif phylip.HEADER.match(text):
        alignment = phylip.read_phylip(text, source)
    elif is_nexus(text):
        alignment = read_nexus(text, source)
    elif _STOCKHOLM.match(text):
        alignment = read_stockholm(text, source)
    elif _CLUSTAL.match(text):
        alignment = read_clustal(text, source)
    else:
        first = _FIRST_LINE.search(text)
        assert first is not None
        raise InputError(
            f"{source}, line {line_at(text, first.start())}: {shown(first[0], 40)} "
            + ("looks like a tree, not an alignment. " if first[0].startswith("(") else "does not start an alignment. ")
            + "Rami reads FASTA, PHYLIP, NEXUS, Clustal and Stockholm."
        )
    return _resolve_dots(alignment) if "." in text else alignment


def _resolve_dots(alignment: Alignment) -> Alignment:
    characters = alignment.characters
    dots = characters == ord(".")
    count = int(np.count_nonzero(dots))
    if count == 0:
        return alignment
    if dots[0].any():
        meaning = "a gap, because the first sequence has dots too"
        characters[dots] = ord("-")
    else:
        meaning = f"the state of the first sequence, {shown(alignment.names[0])}"
        np.copyto(characters, characters[0].copy(), where=dots)
    warning = f'{alignment.source}: "." is read as {meaning} ({counted(count, "time")}).'
    return dataclasses.replace(alignment, warnings=(*alignment.warnings, warning))
