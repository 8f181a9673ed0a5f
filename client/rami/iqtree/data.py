"""From IQ-TREE's flags for the alignment, its partitions and its model, to a `Data` message."""

import os
import re

from rami.errors import InputError
from rami.iqtree.model_names import ignores_frequencies, line_model, terms, to_rami, with_fitted_weights, with_models
from rami.iqtree.selection import Selection
from rami.requests.data import DataOptions, data_from
from rami.requests.inference import FitOptions
from rami.requests.inputs import content_of, input_file
from rami.requests.shared import name_list
from rami.result import Result
from rami.standin.arguments import Arguments
from rami.standin.session import with_whole_morphology
from rami_protos.v1.data_pb2 import Data

_LINKAGE = {"p": "scaled", "q": "linked", "Q": "unlinked", "S": None}
_CODONS = re.compile("CODON([0-9]{0,3})", re.IGNORECASE)
_TYPES = {"dna": "dna", "nt": "dna", "aa": "protein", "prot": "protein", "bin": "binary", "morph": "multistate"}


def partition_flag(arguments: Arguments) -> str | None:
    return arguments.one_of(*_LINKAGE)


def data_type(arguments: Arguments) -> str | None:
    return "codon" if _CODONS.fullmatch(arguments.get("st")) else _TYPES.get(arguments.choice("st", (*_TYPES, "codon")))


def fit_options(arguments: Arguments) -> FitOptions:
    return {
        "brlen": _LINKAGE.get(partition_flag(arguments) or ""),
        "min_branch": arguments.number("blmin"),
        "max_branch": arguments.number("blmax"),
    }


def read_data(arguments: Arguments) -> Data:
    named, scheme = arguments.get("s"), arguments.get(partition_flag(arguments) or "p")
    alignments = [named] if os.path.exists(named) else name_list(named)
    if os.path.isdir(scheme):
        if alignments:
            raise InputError(f"{scheme} is a folder of alignments, so leave out -s.")
        alignments, scheme = [scheme], ""
    if not (alignments or scheme):
        raise InputError("Give an alignment with -s. See rami-iqtree -h.")
    options: DataOptions = {"model": _model(arguments), "partitions": scheme or None, "concatenate": True}
    if (codons := _CODONS.fullmatch(arguments.get("st"))) and codons[1]:
        options["genetic_code"] = int(codons[1])
    options["site_frequencies"] = arguments.get("site-freq") or None
    data = data_from(alignments, options | {"constant_sites": _constant_sites(arguments)})
    if scheme:
        text = _partitions(arguments, content_of(data.partitions).decode(errors="surrogateescape"))
        data.partitions.CopyFrom(input_file(text.encode(errors="surrogateescape"), data.partitions.name))
        if data.model not in ("", "auto") and not data.named_alignments:
            # In IQ-TREE, a model in -m serves only the partitions that name none.
            data.model_file.CopyFrom(data.partitions)
            data.ClearField("partitions")
    return with_whole_morphology(data)


def _constant_sites(arguments: Arguments) -> list[int]:
    """Gubbins writes 0.0 where it has none."""
    counts = arguments.numbers("fconst")
    if not all(count.is_integer() and 0 <= count < 1e15 for count in counts):
        raise InputError(f"-fconst takes a whole number for each state, not {arguments.get('fconst')!r}.")
    return list(map(int, counts)) if any(counts) else []


def join_partitions(data: Data) -> None:
    """Without -p, IQ-TREE makes one partition of several files, and of a NEXUS file with sets."""
    data.partitions.CopyFrom(input_file(b"#NEXUS\nbegin sets; charset all = 1-.; end;\n", "all sites"))


def _model(arguments: Arguments) -> str | None:
    model = arguments.get("m")
    if not model or Selection.read(model):
        if any(map(arguments.given, ("a", "i", "gamma-median"))):
            raise InputError("-a, -i and --gamma-median need a model in -m.")
        return "auto" if model else None
    return model if os.path.isfile(model) else _translated(arguments, model)


def _translated(arguments: Arguments, model: str) -> str:
    """In Rami's spelling, with what other flags say of its terms."""
    if ignores_frequencies(model):
        arguments.notes.append(f"As in IQ-TREE, {model} has equal frequencies, because the matrix's name says so.")
    model = to_rami(model)
    if "mix-opt" in arguments.values and (fitted := with_fitted_weights(model)) != model and arguments.given("mix-opt"):
        model = fitted
    alpha, share, median = arguments.number("a"), arguments.number("i"), arguments.given("gamma-median")
    if alpha is None and share is None and not median:
        return model
    written = []
    for place, (name, braces) in enumerate(terms(model)):
        if place and re.fullmatch("G[0-9]*", name.upper()):
            name, braces = f"G{name[1:] or 4}{'a' * median}", braces if alpha is None else f"{{{alpha}}}"
        elif place and name.upper() == "I" and share is not None:
            braces = f"{{{share}}}"
        written.append(name + braces)
    return "+".join(written)


def _partitions(arguments: Arguments, text: str) -> str:
    common = arguments.get("m")

    def on_line(own: str) -> str:
        if Selection.read(common):
            # Only the type of the data counts then.
            return "DNA" if own.upper() in ("DNAF", "DNAX") else own
        model = line_model(own, common)
        if own.upper() in ("DNA", "MULTI", "MORPH") and model.upper() != common.upper():
            arguments.notes.append(f"As in IQ-TREE 3, {own} in the partition file is {model}. -m MFP selects a model.")
        return _translated(arguments, model)

    return with_models(text, lambda own: _translated(arguments, own), on_line)


def under_fitted_model(data: Data, result: Result) -> Data:
    fitted = Data()
    fitted.CopyFrom(data)
    fitted.ClearField("model")
    fitted.model_file.CopyFrom(input_file(result.files["model.txt"], "the fitted model"))
    if "scheme" in result.summary and "=" not in result["model"] and not data.named_alignments:
        # All were merged into one, and a lone model string would serve each of the old partitions.
        join_partitions(fitted)
    if "sitefreq" in result.files:
        fitted.site_frequencies.CopyFrom(input_file(result.files["sitefreq"], "the site profiles"))
    return fitted


def under_selected_models(data: Data, result: Result) -> Data:
    """With their parameters free again."""
    selected = under_fitted_model(data, result)
    lines = result["model"].splitlines()
    names = [partition["model_name"] for partition in result["partitions"]]
    text = "".join(name + "".join(line.partition(",")[1:]) + "\n" for name, line in zip(names, lines, strict=True))
    selected.model_file.content = text.encode()
    return selected
