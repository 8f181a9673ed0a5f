"""IQ-TREE's flags for the tree search, as Rami's options."""

from dataclasses import dataclass

from rami.errors import InputError
from rami.requests.inference import InferOptions
from rami.standin.arguments import Arguments

_GENERATED = {"PARS": "pars", "PLLPARS": "pars", "BIONJ": "pars", "RAND": "rand", "RANDOM": "rand"}
_FEW_ITERATIONS = 20
"""IQ-TREE spends its first 20 on start trees. A caller who allows no more, as augur does, wants a quick tree."""


@dataclass(frozen=True)
class Search:
    moves: bool
    """False: the start tree is the result."""
    start: str | None
    """A file, or `pars{N}` or `rand{N}`."""
    is_file: bool
    constraint: str | None
    fast: bool
    fix_lengths: bool

    @classmethod
    def read(cls, arguments: Arguments) -> "Search":
        flag, iterations = arguments.one_of("t", "te"), arguments.integer("n")
        start: str | None = arguments.get(flag) if flag else None
        # Whatever its help says, IQ-TREE fits the model under --show-lh.
        fix_lengths = any([arguments.given("blfix"), arguments.given("show-lh")])
        moves = not (arguments.given("tree-fix") or flag == "te" or iterations == 0 or fix_lengths)
        runs = arguments.integer("runs", least=1) if moves else None
        generated = _GENERATED.get(start or "") or ("pars" if not start and (runs or not moves) else None)
        if start == "BIONJ":
            arguments.notes.append("Rami makes no BIONJ tree, so it starts from a parsimony tree.")
        if (fix_lengths or arguments.given("tree-fix")) and generated:
            raise InputError("-blfix, --tree-fix and --show-lh need a tree. Give its file with -te.")
        if generated:
            start = f"{generated}{{{runs or 1}}}"
        elif runs:
            arguments.notes.append("--runs has no effect with a start tree.")
        few = moves and iterations is not None and iterations <= _FEW_ITERATIONS
        if moves and iterations:
            effect = "chooses Rami's fast search" if few else "has no effect: Rami's search stops by its own rule"
            arguments.notes.append(f"-n {iterations} {effect}.")
        constraint = arguments.get("g") if moves or generated else None
        fast = arguments.given("fast") or few
        return cls(moves, start, bool(start and not generated), constraint or None, fast, fix_lengths)

    def options(self) -> InferOptions:
        return {"strategy": "fast" if self.fast else None, "tree": self.start, "constraint": self.constraint}
