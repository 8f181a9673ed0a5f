"""RAxML-NG's flags for the tree search and for branch support, as Rami's options."""

import re

from rami.errors import InputError
from rami.raxml.arguments import Arguments
from rami.requests.inference import InferOptions
from rami_options.inference import STOP_RULES

_METRICS = {"fbp": "fbp", "tbe": "tbe", "sh": "sh-alrt"}
_STRATEGIES = {"adaptive": "adaptive", "classic": "standard", "simplified": "simplified", "fast": "fast"}
_LACKING = {"nni": "Rami has no search by NNIs alone", "rbs": "Rami has no rapid bootstrap search"}


def _topology(arguments: Arguments) -> str:
    if reason := _LACKING.get(arguments.get("opt-topology").lower()):
        raise InputError(f"--opt-topology {arguments.get('opt-topology')} is not supported: {reason}. Try --fast.")
    return arguments.choice("opt-topology", (*_STRATEGIES, "on", "off"))


def has_tree_file(arguments: Arguments) -> bool:
    generated = r"((pars(imony)?|rand(om)?)(\{[^{}]*\})?,?)*"
    return not re.fullmatch(generated, arguments.get("tree").lower())


def keeps_topology(arguments: Arguments) -> bool:
    if arguments.command == "sh" and has_tree_file(arguments) and not _topology(arguments):
        arguments.notes.append("--sh tests the tree as it is given. A branch that an NNI would improve gets 0.")
        return True
    return _topology(arguments) == "off"


def _strategy(arguments: Arguments) -> str:
    asked = {"fast": "--fast"} if arguments.given("fast") else {}
    for extra in filter(None, arguments.get("extra").lower().split(",")):
        if extra == "simplified-on":
            asked["simplified"] = "--extra simplified-on"
        elif extra != "simplified-off":
            raise InputError(f"--extra {extra} is not supported; only simplified-on is.")
    if arguments.given("adaptive") and arguments.switch("adaptive"):
        asked["adaptive"] = "--adaptive"
    if (topology := _topology(arguments)) in _STRATEGIES:
        asked[_STRATEGIES[topology]] = f"--opt-topology {topology}"
    if len(asked) > 1:
        raise InputError(f"Choose one of {' and '.join(asked.values())}.")
    if asked:
        return next(iter(asked))
    # The early-stopping paper's flag switches its simplified search on too.
    if arguments.choice("stopping-criterion", STOP_RULES, "off") != "off":
        return "simplified"
    return "standard" if arguments.given("adaptive") else "auto"


def strategy_options(arguments: Arguments) -> InferOptions:
    rules = {arguments.choice(flag, STOP_RULES) for flag in ("stop-rule", "stopping-criterion")} - {""}
    if len(rules) > 1:
        raise InputError("--stop-rule and --stopping-criterion disagree. Give one.")
    return {
        "strategy": _strategy(arguments),
        "stop_rule": next(iter(rules), None),
        "spr_radius": None if arguments.get("spr-radius").lower() == "auto" else arguments.integer("spr-radius"),
        "epsilon": arguments.number("lh-epsilon"),
    }


def metrics(arguments: Arguments) -> list[str]:
    words = arguments.get("bs-metric", "sh" if arguments.command == "sh" else "fbp").lower().split(",")
    if "gcf" in words:
        raise InputError("gcf counts gene trees, so it goes alone: --gcf GENE_TREES --tree TREE.")
    if unknown := [word for word in words if word not in _METRICS]:
        raise InputError(
            f"--bs-metric {unknown[0]} is not supported: Rami computes only {', '.join(_METRICS)} and gcf."
        )
    return [_METRICS[word] for word in words]


def replicates(arguments: Arguments) -> InferOptions:
    if automatic := re.fullmatch(r"automre(?:\{([0-9]{1,9})\})?", arguments.get("bs-trees", "autoMRE").lower()):
        return {"max_replicates": int(automatic[1]) if automatic[1] else None}
    return {"replicates": arguments.integer("bs-trees")}


def support_options(arguments: Arguments) -> InferOptions:
    if arguments.command not in ("all", "sh"):
        return {}
    chosen = metrics(arguments)
    options = replicates(arguments) if arguments.command == "all" or chosen != ["sh-alrt"] else InferOptions()
    if "sh-alrt" in chosen:
        options["alrt_replicates"] = arguments.integer("sh-reps", least=1)
    return options | {"support": chosen}
