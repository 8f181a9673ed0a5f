"""Model strings, from IQ-TREE's meaning to Rami's and back.

Rami reads IQ-TREE's spellings, but gives some of them RAxML-NG's meaning: it fits the frequencies that IQ-TREE counts,
and its TIM2 and TIM3 have equal ones.
"""

import re
from collections.abc import Callable, Mapping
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
_TYPES = {
    **dict.fromkeys(("JC2", "GTR2", "BIN"), "binary"),
    **dict.fromkeys(("MK", "ORDERED", "GTRX"), "multistate"),
    **dict.fromkeys(("GY", "MG", "MGK"), "codon"),
}
_LINE_TYPES = {"DNA": "GTR", "MULTI": "MK", "MORPH": "MK"}
"""The matrix that a data type stands for in a RAxML partition file."""
_PRECEDENCE = {"FO": 0, "R": 0, "F": 1}
"""Of two terms of one kind, IQ-TREE takes the earlier here, or else the first."""
_TERMS = {"FC": "+F", "FE": "+FQ", "IU": "+I", "ASC_LEWIS": "+ASC"}

_TERM = re.compile(r"([^+{}]+)((?:\{[^{}]*\})*)")
_CHARPARTITION = re.compile(r"charpartition\s[^;]*", re.IGNORECASE)
_NEXUS_MODEL = re.compile(r"(?<=[=,])(\s*)((?:[^:=,{}\s]|\{[^{}]*\})+)(?=\s*:)")
_LINE_MODEL = re.compile(r"^([ \t]*)((?:[^=,{}\s#]|\{[^{}]*\})+)(?=\s*,.*=)", re.MULTILINE)


def terms(model: str) -> list[tuple[str, str]]:
    """The name and the braces of the matrix, and of each term after it."""
    return [(name.strip(), braces) for name, braces in _TERM.findall(model)]


def _symmetry(matrix: str) -> str | None:
    return _SYMMETRIES.get(matrix) or (matrix[-6:] if re.fullmatch(r"(DNA)?[0-9]{6}", matrix) else None)


def _joined(parts: list[tuple[str, str]]) -> str:
    return "+".join(name + braces for name, braces in parts)


def _kind(term: str) -> str:
    """A model has one term of each kind: F, I, G (which R shares), or any other under its own name."""
    match = re.fullmatch(r"(F)(?:[CEOQU]|[13]X4)?|(I)|[GR][0-9]*[AM]?", term.upper())
    return match[1] or match[2] or "G" if match else term.upper()


def matrix_type(model: str) -> str:
    name = model.partition("+")[0].upper()
    return "dna" if _symmetry(_TO_RAMI.get(name, name)) else _TYPES.get(name, "protein")


def to_rami(model: str) -> str:
    """What is not understood here goes on as it is, for the daemon to read or to refuse."""
    parts = terms(model)
    if _joined(parts) != model or not parts:
        return model
    (name, values), *others = parts
    if name.upper() == "MG":
        raise InputError("MG is not supported: in IQ-TREE it has no kappa, and in Rami it has. Use MGK.")
    matrix = _TO_RAMI.get(name.upper(), name)
    frequencies = [term for term in others if _kind(term[0]) == "F"]
    others = [term for term in others if term not in frequencies]
    if ignores_frequencies(model):
        frequencies = []
    elif [(term.upper(), braces) for term, braces in frequencies] == [("FU", "")]:
        # These are the matrix's own, and only a protein's are unequal.
        frequencies = [] if matrix_type(name) == "protein" else [("FE", "")]
    elif not frequencies and matrix not in _EQUAL and _symmetry(matrix):
        frequencies = [("FC", "")]
    elif not frequencies and matrix.upper() == "GTRX":
        frequencies = [("FE", "")]
    return _joined([(matrix, values), *frequencies, *others])


def ignores_frequencies(model: str) -> bool:
    """IQ-TREE drops the frequencies of a model whose name says that they are equal, as in K2P+F or JC2+FO."""
    matrix, *others = [name.upper() for name, _ in terms(model)] or [""]
    return (_TO_RAMI.get(matrix) in _EQUAL or matrix == "JC2") and "F" in map(_kind, others)


def with_fitted_weights(model: str) -> str:
    """In Rami's spelling. A class for +F frees the weights anyway."""
    names = [name.upper() for name, _ in terms(model)]
    is_mixture = any(re.fullmatch("C[1-6]0|FMIX", name) for name in names)
    return f"{model}+WO" if is_mixture and "F" not in map(_kind, names) and "WO" not in names else model


def line_model(own: str, common: str) -> str:
    """IQ-TREE's model for a line of a RAxML partition file: its matrix and terms, and the terms of -m, `common`."""
    if _joined(parts := terms(own)) != own or own.upper() in ("AA", "PROT", "AUTO", "BINARY", "CODON"):
        return own
    (name, values), *others = parts
    # RAxML 8 writes the frequencies as a last letter, as in DNAX or LGF.
    stem, letter = name[:-1].upper(), name[-1].upper()
    is_matrix = name.upper() in (*_TO_RAMI, "GTRX", "DAYHOFF") or "GAMMA" in stem
    if letter in "FX" and not is_matrix and (stem in (*_TO_RAMI, *_LINE_TYPES) or letter == "F"):
        name, others = stem, [("F" if letter == "F" else "FO", ""), *others]
    by_kind: dict[str, tuple[str, str]] = {}
    for term in sorted(
        others + terms(common)[1:], key=lambda term: _PRECEDENCE.get(term[0].upper().rstrip("0123456789"), 2)
    ):
        by_kind.setdefault(_kind(term[0]), term)
    return _joined([(_LINE_TYPES.get(name.upper(), name), values), *by_kind.values()])


def with_models(text: str, in_nexus: Callable[[str], str], on_line: Callable[[str], str]) -> str:
    """A NEXUS or RAxML partition file, with each model rewritten."""
    if not text.lstrip().lower().startswith("#nexus"):
        return _LINE_MODEL.sub(lambda match: match[1] + on_line(match[2]), text)
    return _CHARPARTITION.sub(lambda sets: _NEXUS_MODEL.sub(lambda match: match[1] + in_nexus(match[2]), sets[0]), text)


def from_rami(model_name: str) -> str:
    """A name with no values, such as TIM2uf+FC+I+G4."""
    matrix, *others = (name for name, _ in terms(model_name) if not re.fullmatch("E|WO|CODE[0-9]+", name))
    if digits := _symmetry(matrix):
        equal = "FE" in others or not any(term in ("FC", "FO", "FU") for term in others)
        if digits in _DNA_MATRICES:
            matrix, others = _DNA_MATRICES[digits][not equal], [term for term in others if term != "FE"]
    elif matrix == "BIN" and "FE" in others:
        matrix = "JC2"
    elif discrete := re.fullmatch(r"MULTI[0-9]*_(.*)", matrix):
        matrix = "GTRX" if discrete[1] == "GTR" else discrete[1]
        others = others if "F" in map(_kind, others) else ["FE", *others]
    others.sort(key=lambda term: _kind(term) == "G")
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
        if term in ("F", "FO", "FU"):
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
