"""From a model to its string: the blocks' terms, and the few that one block changes for another."""

from rami_engine.errors import InputError
from rami_engine.models.blocks.frequencies import FrequencyMode
from rami_engine.models.catalogue import PROFILE_MIXTURES
from rami_engine.models.model import Model
from rami_engine.models.values import braces


def _joined(model: Model, matrix: str, mixture: str, frequencies: str, invariant: str, rates: str) -> str:
    """Without equal frequencies that the matrix's name implies, and with +E where a mixture's name implies gamma."""
    is_implied = model.matrix.implies_equal_frequencies and matrix.startswith(model.matrix.name) and not mixture
    if frequencies == "+FE" and is_implied:
        frequencies = ""
    if model.mixture and model.mixture.name in PROFILE_MIXTURES:
        rates = rates or "+E"
    terms = matrix, mixture, "+SSF" * bool(model.site_profiles), frequencies, invariant, rates
    return "".join(terms) + model.correction.term + model.matrix.last_term


def model_name(model: Model) -> str:
    """The model with no values, such as GTR+FO+I+G4."""
    mixture = model.mixture.term(model.frequencies) if model.mixture else ""
    return _joined(model, model.matrix.name, mixture, model.frequencies.term, model.invariant.term, model.rates.term)


def spell_model(model: Model) -> str:
    """The model with every value fixed, to ten digits, as Rami reads it, and RAxML-NG if it has the model."""
    matrix, mixture = model.matrix.spelled(), model.mixture.spelled(model.frequencies) if model.mixture else ""
    if matrix == "POISSON" and not (mixture or model.site_profiles):
        # RAxML-NG has no name for equal rates, and reads no mixture anyway.
        matrix = "PROTGTR" + braces(model.matrix.exchangeabilities[0])
    others = model.frequencies.spelled(), model.invariant.spelled(), model.rates.spelled()
    multiplier = "+BU" + braces([model.multiplier]) if model.multiplier != 1 or model.fixed_multiplier else ""
    return _joined(model, matrix, mixture, *others) + multiplier


def spell_for_iqtree(model: Model, *, values: bool = False) -> str:
    """The model as IQ-TREE's -m reads it, with its values fixed or left to be fitted.

    IQ-TREE takes median gamma rates by --gamma-median, which no model string can say.
    """
    if model.correction.absent_sites:
        raise InputError("IQ-TREE takes counts of constant sites by -fconst, not in a model string.")
    text = model.matrix.for_iqtree(values, model.frequencies)
    text += _iqtree_mixture(model, values) or model.frequencies.for_iqtree(values)
    text += model.invariant.for_iqtree(values) + model.rates.for_iqtree(values)
    return text + "+ASC" * model.correction.ascertainment


def _iqtree_mixture(model: Model, values: bool) -> str:
    """IQ-TREE's +C20 brings gamma rates with it, and ignores the values of a later +G. A list of classes does not."""
    if not model.mixture:
        return ""
    name, added = model.mixture.name, model.frequencies.mode is not FrequencyMode.MATRIX
    if name not in PROFILE_MIXTURES or (values and added):
        raise InputError(f"IQ-TREE reads the profiles of {model_name(model)} from a file, not from a model string.")
    if not values and model.rates.term == "+G4":
        return f"+{name}" + "+F" * added
    classes = (f"{name}pi{number}:1:{weight:.10f}" for number, weight in enumerate(model.mixture.weights[added:], 1))
    return "+FMIX{" + ",".join(classes) + "}" + "+F" * added
