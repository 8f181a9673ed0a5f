"""The version of each job kind's method, and what becomes of the jobs of an earlier one.

To raise a version, add a line to `CHANGES`. Do so when a release changes a kind's results or its units' saved states.
"""

from contextlib import suppress

from rami_engine.errors import InputError
from rami_engine.plain import decode, encode
from rami_engine.scheduling import Checkpoint

_TREES = "the reading of trees has been corrected"
_READING = "the reading of alignments, masks and trees has been corrected"
_MKV = f"{_READING}, and morphology has come to get Mkv"
CHANGES: dict[str, tuple[str, ...]] = {
    "infer": (
        "the searches, model selection, branch support and the kh-mult rule have changed",
        "the searches have become more thorough, the JSON has gained the route, the fitted parameters, the findings "
        "and the sCF among decisive quartets, near ties have become plausible, "
        f"the methods paragraph has been corrected, {_MKV}",
    ),
    "models": ("model selection has changed", f"the JSON has gained the fitted parameters, {_MKV}"),
    "evaluate": (
        f"the JSON has gained the fitted parameters, polytomies have come to stay, ancestors have gained files, {_MKV}",
    ),
    "topotest": (f"polytomies have come to stay, near ties have ceased to reject a tree, {_MKV}",),
    "concordance": (f"the results have gained the sCF among decisive quartets, and {_READING}",),
    "place": (f"the grown tree has come to keep its root, labels and polytomies, and {_READING}",),
    **dict.fromkeys(("consensus", "support"), (f"the trees' weights have come to count, and {_TREES}",)),
    "distance": (f"the JSON has gained the counts of shared taxa, and {_TREES}",),
    "convergence": (_TREES,),
    "difficulty": (
        "the parsimony trees and the exact label have changed",
        f"the form of the saved work has changed, {_MKV}",
    ),
    "check": (f"the JSON has gained the route and the whole job's memory, {_MKV}",),
    "simulate": (f"the form of the saved work has changed, and {_READING}",),
    **dict.fromkeys(("starts", "resample", "assess"), (_MKV,)),
}
"""By kind, why each version from 2 on differs from the one before."""
CHANGES["loci"] = CHANGES["infer"][1:]  # A locus is an inference, and this kind began with version 2 of that.

_SEARCH_KEYS = ("start", "topology", "parameters")
"""What a search keeps of its state. Without its journal, it takes its steps from the top."""


def version_of(kind: str) -> int:
    return 1 + len(CHANGES.get(kind, ()))


def _since(kind: str, version: int) -> str:
    return "; ".join(CHANGES.get(kind, ())[version - 1 :]) or "the method has changed"


def why_afresh(kind: str, version: int, id: str) -> str:
    return (
        f"Job {id} has a result for this command from an earlier release. Since then {_since(kind, version)}, so it "
        f"is computed afresh. `rami result {id}` gives the old files."
    )


def carry_over(kind: str, version: int, stored: Checkpoint) -> tuple[Checkpoint, str]:
    """The change to an unfinished job of another version, and what to tell the user. Finished units all stay."""
    change = Checkpoint()
    for key, data in stored.states.items():
        state = {}
        with suppress(InputError):
            state = decode(data)
        if "journal" in state and all(name in state for name in _SEARCH_KEYS):
            change.states[key] = encode({name: state[name] for name in _SEARCH_KEYS})
        else:
            change.dropped.add(key)
    searches = ", and each unfinished search goes on from its stored tree and model" if change.states else ""
    return change, (
        f"Another release began this job, and since then {_since(kind, version)}. Its finished work is kept{searches}. "
        "For a result of this release alone, run the command with --redo."
    )
