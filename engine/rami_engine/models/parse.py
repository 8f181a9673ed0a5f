"""From a model string, in RAxML-NG's or IQ-TREE's spelling, to a model with its start values."""

import re
from collections.abc import Mapping

import numpy as np

from rami_engine.alignment.characters import TYPE_NAMES
from rami_engine.alignment.dataset import DataType, Partition
from rami_engine.alignment.genetic_codes import translation
from rami_engine.errors import InputError
from rami_engine.models.blocks.codons import read_codon_model
from rami_engine.models.blocks.correction import read_correction
from rami_engine.models.blocks.frequencies import SiteProfiles, read_frequencies
from rami_engine.models.blocks.invariant import read_invariant_sites
from rami_engine.models.blocks.matrices import Matrix, read_matrix
from rami_engine.models.blocks.mixtures import read_mixture
from rami_engine.models.blocks.rates import KINDS, TERMS, read_rates
from rami_engine.models.model import Model
from rami_engine.models.syntax import GENETIC_CODE, ModelString, Term, split_model
from rami_engine.models.values import (
    SMALLEST_SCALE,
    take_groups,
    values_of,
)
from rami_engine.wording import shown

DISCRETE = (DataType.BINARY, DataType.MULTISTATE)
_TERM_KINDS = {
    "frequencies": re.compile("F[COEQU]?|F[13]X4"),
    "genetic code": GENETIC_CODE,
    "invariant sites": re.compile("I[OCU]?"),
    "rates": re.compile("|".join(["E", *(form.pattern for form in TERMS.values())])),
    "profiles": re.compile("C[0-9]{1,6}|FMIX|SSF"),
    "class weights": re.compile("W[OEU]?"),
    "ascertainment correction": re.compile("ASC(_LEWIS|_STAM|_FELS)?"),
    "branch multiplier": re.compile("B[OU]?"),
}


def parse_model(text: str, partition: Partition | None = None, files: Mapping[str, str] | None = None) -> Model:
    """The model that `text` names. `files` holds the text of each file that it refers to.

    Counted and optimised frequencies start at the partition's counts, or equal if there is no partition.
    """
    return build_model(split_model(text, files), partition, files)


def default_model(partition: Partition) -> Model:
    names = {DataType.DNA: "GTR+G", DataType.PROTEIN: "LG+G", DataType.BINARY: "BIN+G", DataType.MULTISTATE: "MK+G"}
    names[DataType.CODON] = "GY+F3X4+G"
    name = "ORDERED+G" if partition.ordered else names[partition.type]
    return parse_model(name + "+ASC_LEWIS" * partition.corrected, partition)


def build_model(string: ModelString, partition: Partition | None, files: Mapping[str, str] | None = None) -> Model:
    try:
        return _build(string, partition, files or {})
    except InputError as error:
        raise InputError(f"Model {shown(string.text)}: {error}") from None


def _build(string: ModelString, partition: Partition | None, files: Mapping[str, str]) -> Model:
    states = _states(string, partition)
    terms = _terms_by_kind(string)
    matrix: Matrix
    if string.type is DataType.CODON:
        matrix, frequencies = read_codon_model(string, terms.get("frequencies"), partition, files)
    elif stray := next((term for term in string.terms if term.name.startswith(("CODE", "F1X4", "F3X4"))), None):
        raise InputError(f"+{stray.name} goes with a codon model, GY or MG.")
    else:
        matrix, frequencies = read_matrix(string, states, files)
        frequencies = read_frequencies(terms.get("frequencies"), frequencies, partition, files)
    if frequencies.free and len(frequencies.rows) > 1:
        raise InputError(f"{matrix.name} has frequencies for each of its four matrices. Leave +FO out.")
    invariant = read_invariant_sites(terms.get("invariant sites"), partition)
    profiles, weighting, mixture, site_profiles = terms.get("profiles"), terms.get("class weights"), None, None
    # C10 to C60 were estimated with gamma rates, and IQ-TREE adds those too.
    implied = Term("G4", ()) if profiles and profiles.name.startswith("C") else None
    rates = read_rates(terms.get("rates", implied), string.matrix)
    if profiles and profiles.name != "SSF":
        added = frequencies if "frequencies" in terms else None
        mixture, frequencies = read_mixture(profiles, weighting, matrix, added, rates.categories, files)
    elif weighting:
        raise InputError(f"+{weighting.name} sets the weights of a mixture such as +C20, and there is none.")
    elif profiles:
        take_groups(profiles, 0)
        # The profiles come from a file of their own, which the loader reads.
        site_profiles = SiteProfiles(np.empty(0, np.int64), np.empty((0, states)))
    if "ascertainment correction" in terms and invariant.present:
        raise InputError("+ASC says that there are no constant sites, and +I says that there are. Leave one out.")
    correction, given = read_correction(terms.get("ascertainment correction"), states), []
    if (term := terms.get("branch multiplier")) and (term.groups or term.name == "BU"):
        given = values_of(term, 1)
        if given[0] < SMALLEST_SCALE:
            raise InputError("the multiplier in +BU must be above 0.")
    return Model(
        type=partition.type if partition else string.type,
        matrix=matrix,
        frequencies=frequencies,
        invariant=invariant,
        rates=rates,
        mixture=mixture,
        site_profiles=site_profiles,
        correction=correction,
        multiplier=given[0] if given else 1.0,
        fixed_multiplier=bool(given),
    )


def _states(string: ModelString, partition: Partition | None) -> int:
    if partition is None:
        if string.type is DataType.CODON:
            return len(translation(string.genetic_code or 1))
        if string.states is None:
            raise InputError("with no alignment, give the number of states, as in MULTI5_MK.")
        return string.states
    if string.type is not partition.type and not (string.type in DISCRETE and partition.type in DISCRETE):
        raise InputError(
            f"it is a {TYPE_NAMES[string.type]} model, but the data are {TYPE_NAMES[partition.type]}. "
            "Choose a model of that type."
        )
    if string.states not in (None, partition.states):
        raise InputError(f"it has {string.states} states, but the data have {partition.states}.")
    return partition.states


def _terms_by_kind(string: ModelString) -> dict[str, Term]:
    terms: dict[str, Term] = {}
    for term in string.terms:
        kind = next((kind for kind, form in _TERM_KINDS.items() if form.fullmatch(term.name)), None)
        if kind is None:
            raise InputError(
                f"{shown('+' + term.name)} is not a term that Rami knows. "
                "The terms are +FE, +FC, +FO, +FU{}, +F1X4, +F3X4, +CODEn, "
                f"+I, +IC, +IU{{}}, +{', +'.join(KINDS)}, +C10 to +C60, +FMIX{{}}, "
                "+WO, +WE, +WU{}, +ASC_LEWIS, +ASC_STAM{}, +ASC_FELS{} and +BU{}."
            )
        if kind in terms:
            raise InputError(f"+{terms[kind].name} and +{term.name} both set the {kind}. Leave one out.")
        terms[kind] = term
    return terms
