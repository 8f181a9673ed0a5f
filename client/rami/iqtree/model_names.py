"""Model strings, from IQ-TREE's meaning to Rami's and back.

Rami reads IQ-TREE's spellings, but gives some of them RAxML-NG's meaning: it fits the frequencies that IQ-TREE counts,
and its TIM2 and TIM3 have equal ones.
"""

import re
from collections.abc import Mapping
from typing import Any

from rami.errors import InputError

_DNA_MATRICES = {
    "000000": ("JC", "F81"),
    "010010": ("K80", "HKY"),
    "010020": ("TN93ef", "TN93"),
    "012210": ("K81", "K81uf"),
    "010212": ("TPM2", "TPM2uf"),
    "012012": ("TPM3", "TPM3uf"),
    "012230": ("TIM1", "TIM1uf"),
    "010232": ("TIM2", "TIM2uf"),
    "012032": ("TIM3", "TIM3uf"),
    "012314": ("TVMef", "TVM"),
    "012345": ("SYM", "GTR"),
}
"""Rami's names for equal and for unequal frequencies, by which of the rates AC AG AT CG CT GT are the same."""

_NAMES = {
    "000000": ("JC JC69", "F81"),
    "010010": ("K2P K80", "HKY HKY85"),
    "010020": ("TNe TNef TN93ef TrNef TrNe", "TN TN93 TrN"),
    "012210": ("K3P K81 TPM1", "K3Pu K81u K81uf K3Puf TPM1u TPM1uf"),
    "010212": ("TPM2", "TPM2u TPM2uf"),
    "012012": ("TPM3", "TPM3u TPM3uf"),
    "012230": ("TIMe TIMef TIM1e TIM1ef", "TIM TIM1"),
    "010232": ("TIM2e TIM2ef", "TIM2"),
    "012032": ("TIM3e TIM3ef", "TIM3"),
    "012314": ("TVMe TVMef", "TVM"),
    "012345": ("SYM", "GTR REV"),
}
"""IQ-TREE's names for equal and for unequal frequencies. It prints the first."""

_TO_RAMI = {
    alias.upper(): own
    for digits, both in _NAMES.items()
    for names, own in zip(both, _DNA_MATRICES[digits], strict=True)
    for alias in names.split()
}
_FROM_RAMI = {
    own: names.split()[0]
    for digits, both in _NAMES.items()
    for names, own in zip(both, _DNA_MATRICES[digits], strict=True)
} | {"JTT-DCMUT": "JTTDCMut", "PROTGTR": "GTR20", "BIN": "GTR2", "MG": "MGK"}
_SYMMETRIES = {name: digits for digits, names in _DNA_MATRICES.items() for name in names}
_EQUAL = {equal for equal, _ in _DNA_MATRICES.values()}
_TERMS = {"FC": "+F", "FE": "+FQ", "FU": "+F", "IU": "+I", "ASC_LEWIS": "+ASC"}

_TERM = re.compile(r"([^+{}]+)((?:\{[^{}]*\})*)")
_CHARPARTITION = re.compile(r"charpartition\s[^;]*", re.IGNORECASE)
_NEXUS_MODEL = re.compile(r"(?<=[=,])(\s*)((?:[^:=,{}\s]|\{[^{}]*\})+)(?=\s*:)")
_LINE_MODEL = re.compile(r"^([ \t]*)((?:[^=,{}\s#]|\{[^{}]*\})+)(?=\s*,.*=)", re.MULTILINE)


def terms(model: str) -> list[tuple[str, str]]:
    """The name and the braces of the matrix, and of each term after it."""
    return [(name.strip(), braces) for name, braces in _TERM.findall(model)]


def _symmetry(matrix: str) -> str | None:
    return _SYMMETRIES.get(matrix) or (matrix[-6:] if re.fullmatch(r"(DNA)?[0-9]{6}", matrix) else None)


def matrix_to_rami(name: str) -> str:
    return _TO_RAMI.get(name.upper(), name)


def to_rami(model: str) -> str:
    """What is not understood here goes on as it is, for the daemon to read or to refuse."""
    parts = terms(model)
    if "+".join(name + braces for name, braces in parts) != model or not parts:
        return model
    (name, values), *others = parts
    if name.upper() == "MG":
        raise InputError("MG is not supported: in IQ-TREE it has no kappa, and in Rami it has. Use MGK.")
    matrix = matrix_to_rami(name)
    # A bare +FU asks for the frequencies that come with a protein matrix.
    others = [(term, braces) for term, braces in others if term.upper() != "FU" or braces]
    frequencies = [term for term in others if re.fullmatch("F[CEOQU]?", term[0].upper())]
    if matrix in _EQUAL and matrix not in ("TPM2", "TPM3"):
        # IQ-TREE goes by the name, and ignores the term. But it prints TPM2+F for what it documents as TPM2u.
        others = [term for term in others if term not in frequencies]
    elif not frequencies and matrix not in _EQUAL and _symmetry(matrix):
        others.insert(0, ("FC", ""))
    return "+".join(name + braces for name, braces in [(matrix, values), *others])


def partitions_to_rami(text: str) -> str:
    """The models in a NEXUS or RAxML partition file."""

    def translated(match: re.Match[str]) -> str:
        return match[1] + to_rami(match[2])

    if text.lstrip().lower().startswith("#nexus"):
        return _CHARPARTITION.sub(lambda command: _NEXUS_MODEL.sub(translated, command[0]), text)
    return _LINE_MODEL.sub(translated, text)


def from_rami(model_name: str) -> str:
    """A name with no values, such as TIM2uf+FC+I+G4."""
    matrix, *others = (name for name, _ in terms(model_name) if not re.fullmatch("E|WO|CODE[0-9]+", name))
    if digits := _symmetry(matrix):
        equal = "FE" in others or not any(term in ("FC", "FO", "FU") for term in others)
        if digits in _DNA_MATRICES:
            matrix, others = _DNA_MATRICES[digits][not equal], [term for term in others if term != "FE"]
    elif matrix == "BIN" and "FE" in others:
        matrix, others = "JC2", [term for term in others if term != "FE"]
    elif discrete := re.fullmatch(r"MULTI[0-9]*_(.*)", matrix):
        matrix = "GTRX" if discrete[1] == "GTR" else discrete[1]
    return _FROM_RAMI.get(matrix, matrix) + "".join(_TERMS.get(term, "+" + term.removesuffix("a")) for term in others)


def with_values(partition: Mapping[str, Any]) -> str:
    """As IQ-TREE fixes parameters. Rates other than those of DNA stay free: it reads them from files alone."""
    model_name, fitted = partition["model_name"], partition["parameters"]
    matrix, *others = from_rami(model_name).split("+")
    digits = _symmetry(terms(model_name)[0][0])
    if digits and len(set(digits)) > 1:
        classes = dict(zip(digits, fitted["exchangeabilities"], strict=True))
        matrix += _braces([rate for digit, rate in classes.items() if digit != digits[-1]])
    written = [matrix]
    for term in others:
        if term in ("F", "FO"):
            term = "F" + _braces(fitted["frequencies"])
        elif term == "I":
            term += _braces([fitted["invariant_share"]])
        elif term.startswith("G"):
            term += _braces([fitted["alpha"]])
        elif term.startswith("R"):
            pairs = zip(fitted["weights"], fitted["rates"], strict=True)
            term += _braces([value for pair in pairs for value in pair])
        written.append(term)
    return "+".join(written)


def _braces(values: list[float]) -> str:
    return "{" + ",".join(f"{value:.8g}".replace("e+", "e") for value in values) + "}"
