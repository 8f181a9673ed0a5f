"""ModelFinder's flags, as the options of Rami's model selection."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from rami.errors import InputError
from rami.iqtree.model_names import matrix_type, to_rami
from rami.requests.inference import ModelsOptions
from rami.requests.shared import name_list
from rami.standin.arguments import Arguments

_KEYWORD = re.compile(r"MFP?|TEST(NEW|MERGE|ONLY)*")
_MERGE_FLAGS = ("merge", "rcluster", "rclusterf", "rcluster-max", "merge-model", "merge-rate")
_NARROWING_FLAGS = ("mset", "msub", "mfreq", "madd")

# The lists are those that IQ-TREE 3.1.3 reports.
_SOURCES = {
    "nuclear": "Blosum62,Dayhoff,DCMut,JTT,JTTDCMut,LG,PMB,Q.pfam,VT,WAG",
    "mitochondrial": "mtART,mtMAM,mtREV,mtZOA,mtMet,mtVer,mtInv",
    "chloroplast": "cpREV",
    "viral": "FLAVI,FLU,HIVb,HIVw,rtREV",
}
_SIX = "JC,F81,K2P,HKY,SYM,GTR"
_PHYML = {
    "dna": f"{_SIX},TNe,TN,K3P,K3Pu,TIMe,TIM,TVMe,TVM",
    "protein": "LG,WAG,JTT,mtREV,Dayhoff,DCMut,rtREV,cpREV,VT,Blosum62,mtMAM,mtART,HIVw,HIVb",
}
_USUAL = {
    "dna": f"{_PHYML['dna']},TPM2,TPM2u,TPM3,TPM3u,TIM2e,TIM2,TIM3e,TIM3",
    "protein": ",".join(["LG", *_SOURCES.values(), "Q.bird,Q.insect,Q.mammal,Q.plant,Q.yeast"]),
    "binary": "JC2,GTR2",
    "multistate": "MK",
    "codon": "GY,MGK",
}
_SETS = {
    "all": _USUAL,
    "1": {"dna": "GTR", "protein": "LG"},
    "mrbayes": {"dna": _SIX, "protein": "JTT,Dayhoff,mtREV,mtMAM,WAG,rtREV,cpREV,VT,Blosum62"},
    "raxml": {"dna": "GTR", "protein": f"{_PHYML['protein']},mtZOA,PMB,JTTDCMut,FLU"},
    "phyml": _PHYML,
    "partitionfinder": _PHYML,
    "beast1": {"dna": "HKY,TN,GTR", "protein": "LG,WAG,JTT,mtREV,Dayhoff,cpREV,Blosum62,FLU"},
    "beast2": {"dna": "JC,HKY,TN,GTR", "protein": f"{_PHYML['protein']},FLU"},
    "modelomatic": {"dna": "JC,F81,K2P,HKY,GTR", "protein": _PHYML["protein"].replace("DCMut,", "")},
}
_USUAL_FREQUENCIES = {"protein": ("FU", "F"), "codon": ("F", "F1X4", "F3X4")}

Partitions = Sequence[Mapping[str, Any]]
"""As `check` describes them."""


@dataclass(frozen=True)
class Selection:
    """What a keyword in place of a model asks for."""

    alone: bool = False
    """No search follows."""
    free_rates: bool = True
    merge: bool = False
    ascertainment: bool = False

    @classmethod
    def read(cls, model: str) -> "Selection | None":
        first, *terms = model.upper().split("+")
        if not _KEYWORD.fullmatch(first):
            return None
        if unknown := [term for term in terms if term not in ("ASC", "MERGE")]:
            raise InputError(f"-m {model} is not supported: +{unknown[0]}. Narrow the set with --mset and --mrate.")
        return cls(
            alone=first == "MF" or "ONLY" in first,
            free_rates=first.startswith("MF") or "NEW" in first,
            merge="MERGE" in model.upper(),
            ascertainment="ASC" in terms,
        )

    def merges(self, arguments: Arguments) -> bool:
        """Every flag that tunes merging also asks for it, and the last of them counts."""
        flags = [flag for flag in arguments.values if flag in _MERGE_FLAGS and arguments.given(flag)]
        method = arguments.choice("merge", ("none", "greedy", "rcluster", "rclusterf", "kmeans"))
        if not self.merge and (not flags or (flags[-1], method) == ("merge", "none")):
            return False
        for flag in filter(arguments.get, flags):
            arguments.notes.append(
                f"Partitions are merged by Rami's own method, whatever {arguments.shown(flag)} says."
            )
        return True

    def options(self, arguments: Arguments, partitions: Partitions, *, own_matrices: bool = False) -> ModelsOptions:
        """`own_matrices` leaves the matrices and the frequencies to Rami, unless a flag names some."""
        criterion = arguments.one_of("AIC", "AICc", "BIC") or arguments.choice("merit", ("aic", "aicc", "bic"))
        most = arguments.integer("cmax", least=2)
        rates, corrects = self._rates(arguments, most or 10, any(not part["constant_sites"] for part in partitions))
        options: ModelsOptions = {
            "criterion": criterion,
            "rates": rates,
            "max_categories": most,
            "ascertainment": self.ascertainment or corrects,
        }
        if own_matrices and not narrows(arguments):
            return options
        if mixtures := bool(_added(arguments, profiles=True)):
            arguments.notes.append(f"For {arguments.shown('madd')}, Rami tries its own set of the mixtures C10 to C60.")
        matrices = _matrices(arguments, sorted({partition["type"] for partition in partitions}))
        return options | {"mixtures": mixtures, "matrices": matrices, "frequencies": ["matrix"]}

    def _rates(self, arguments: Arguments, most: int, all_vary: bool) -> tuple[list[str], bool]:
        """The kinds of rates, and whether they take +ASC.

        Where every site varies, IQ-TREE tries each of its own kinds with and without +ASC. The correction divides each
        site's likelihood by a probability and has no parameter, so it always wins.
        """
        named = arguments.get("mrate", "ALL").upper()
        if named == "ALL":
            rates, corrects = [] if self.free_rates else ["E", "I", "G", "I+G"], all_vary
        elif named == "1":
            rates, corrects = ["I+G"], all_vary
        else:
            kinds = [word.strip("+").split("+") for word in name_list(named)]
            corrected = [kind for kind in kinds if "ASC" in kind]
            rates = ["+".join(term for term in kind if term != "ASC") or "E" for kind in corrected or kinds]
            corrects = bool(corrected)
        least = arguments.integer("cmin", least=2) or 2
        if least > most:
            raise InputError(f"{arguments.shown('cmin')} {least} is above the most categories, {most}.")
        if least > 2:
            rates = [
                f"{kind}{count}"
                for kind in rates or ("E", "I", "G", "I+G", "R", "I+R")
                for count in (range(least, most + 1) if kind.endswith("R") else [""])
            ]
        return rates, corrects


def narrows(arguments: Arguments) -> bool:
    return any(flag in arguments.values for flag in _NARROWING_FLAGS)


def _matrices(arguments: Arguments, types: Collection[str]) -> list[str]:
    """In Rami's spelling, each with its frequencies."""
    named = arguments.get("mset", "all")
    if (chosen := _SETS.get("all" if named.startswith("+") else named.lower())) is not None:
        names = [name for type in types for name in name_list(chosen.get(type, _USUAL[type]))]
        names += name_list(named[1:]) if named.startswith("+") else []
    else:
        names = [
            "GTRX" if name.upper() == "GTR" and set(types) == {"multistate"} else name for name in name_list(named)
        ]
    if "protein" in types and (source := arguments.choice("msub", tuple(_SOURCES))):
        allowed = name_list(_SOURCES[source].upper())
        names = [name for name in names if matrix_type(name) != "protein" or name.upper() in allowed]
        if "protein" not in map(matrix_type, names):
            raise InputError(f"None of {arguments.shown('mset')} {named} is a {source} matrix.")
    frequencies = [word.lstrip("+") for word in name_list(arguments.get("mfreq"))]
    models = [model for name in names for model in _with_frequencies(name, frequencies)]
    return list(dict.fromkeys(map(to_rami, models + _added(arguments, profiles=False))))


def _with_frequencies(name: str, frequencies: Sequence[str]) -> list[str]:
    terms = frequencies or _USUAL_FREQUENCIES.get(matrix_type(name), ())
    if "+" in name or not terms or name.upper() in ("LG4M", "LG4X"):
        return [name]
    return [f"{name}+{term}" for term in terms if frequencies or (name.upper(), term) != ("MGK", "F")]


def _added(arguments: Arguments, *, profiles: bool) -> list[str]:
    names = name_list(arguments.get("madd"))
    return [name for name in names if bool(re.search(r"\bC[1-6]0\b", name.upper())) == profiles]
