"""PREFIX.iqtree, and the lines of the log that scripts read, in IQ-TREE's wording."""

import dataclasses
import math
import time
from collections.abc import Iterator, Mapping
from typing import Any

from rami.iqtree.model_names import from_rami, with_values
from rami.iqtree.output import clock, written
from rami.iqtree.tables import CRITERIA, ranked
from rami.iqtree.usage import BANNER
from rami.result import Result
from rami.standin.newick import Node, parse

TREE_HEADING = "MAXIMUM LIKELIHOOD TREE"
_SITES = {"dna": "nucleotide", "protein": "amino-acid", "multistate": "morphological"}
_PAIRS = ("A-C", "A-G", "A-T", "C-G", "C-T", "G-T")
_STATES = {"dna": "ACGT", "protein": "ARNDCQEGHILKMFPSTWYV", "binary": "01"}
_CRITERION_NAMES = {
    "aic": "Akaike information criterion",
    "aicc": "Corrected Akaike information criterion",
    "bic": "Bayesian information criterion",
}


def alignment_lines(checked: Result) -> str:
    sites, informative, constant = checked["sites"], checked["informative_sites"], checked["constant_sites"]
    return (
        f"Alignment has {checked['taxa']} sequences with {sites} columns, {checked['patterns']} distinct patterns\n"
        f"{informative} parsimony-informative, {sites - informative - constant} singleton sites, "
        f"{constant} constant sites"
    )


def selection_lines(found: Result) -> str:
    lines = []
    if len(found["partitions"]) == 1:
        for key, name in _CRITERION_NAMES.items():
            lines.append(f"{name.title() + ':':<40}{ranked(found['partitions'][0], key)[0]}")
    winners = ",".join(from_rami(partition["model_name"]) for partition in found["partitions"])
    return "\n".join([*lines, f"Best-fit model: {winners} chosen according to {CRITERIA[found['criterion']]}"])


def score_lines(found: Result) -> str:
    lines = [f"Optimal log-likelihood: {found['log_likelihood']:.3f}"]
    if len(found["partitions"]) == 1:
        model = found["partitions"][0]["parameters"]
        if found["type"] == "dna" and "frequencies" in model:
            rates = (f"{pair}: {rate:.5f}" for pair, rate in zip(_PAIRS, model["exchangeabilities"], strict=True))
            bases = (f"{base}: {share:.3f}" for base, share in zip("ACGT", model["frequencies"], strict=True))
            lines += ["  ".join(["Rate parameters:", *rates]), "  ".join(["Base frequencies:", *bases])]
        lines += _rate_values(model)
    return "\n".join([*lines, f"BEST SCORE FOUND : {found['log_likelihood']:.3f}"])


def without_branches(found: Result) -> Result:
    """IQ-TREE counts fixed branch lengths as parameters only where several partitions share them."""
    sets = sum("tree" in partition for partition in found["partitions"]) or int(len(found["partitions"]) == 1)
    branches = min(len(parse(found["tree"]).walk()) - 1, 2 * found["taxa"] - 3)
    count, sites = found["free_parameters"] - sets * branches, found["sites"]
    aic = 2 * count - 2 * found["log_likelihood"]
    scores = {
        "free_parameters": count,
        "aic": aic,
        "aicc": aic + 2 * count * (count + 1) / max(sites - count - 1, 1),
        "bic": aic + count * (math.log(sites) - 2),
    }
    return dataclasses.replace(found, summary=found.summary | scores)


class Report:
    def __init__(self, alignment: str) -> None:
        self._alignment = alignment
        self._sections: list[str] = []

    def add_section(self, heading: str, *paragraphs: str) -> None:
        self._sections += [f"{heading}\n{'-' * len(heading)}", *filter(None, paragraphs)]

    def add_alignment(self, checked: Result) -> None:
        kind, sites, constant = (
            _SITES.get(checked["type"], checked["type"]),
            checked["sites"],
            checked["constant_sites"],
        )
        first = f"Input data: {checked['taxa']} sequences with {sites} {kind} sites"
        if (partitions := len(checked["partitions"])) > 1:
            first = (
                f"Input data: {checked['taxa']} taxa with {partitions} partitions and {sites} total sites "
                f"({100 * checked['gaps']:g}% missing data)"
            )
        self.add_section(
            "SEQUENCE ALIGNMENT",
            f"{first}\nNumber of constant sites: {constant} (= {100 * constant / sites:g}% of all sites)\n"
            f"Number of parsimony informative sites: {checked['informative_sites']}\n"
            f"Number of distinct site patterns: {checked['patterns']}",
        )

    def add_selection(self, found: Result) -> None:
        criterion, partitions = CRITERIA[found["criterion"]], found["partitions"]
        names = [from_rami(partition["model_name"]) for partition in partitions]
        table = ""
        if len(partitions) > 1:
            names = [f"{name}:{partition['name']}" for name, partition in zip(names, partitions, strict=True)]
        else:
            table = f"List of models sorted by {criterion} scores: \n\n" + "\n".join(_candidates(partitions[0]))
        self.add_section("ModelFinder", f"Best-fit model according to {criterion}: {','.join(names)}", table)

    def add_models(self, found: Result) -> None:
        if len(found["partitions"]) == 1:
            self.add_section("SUBSTITUTION PROCESS", *_process(found["partitions"][0]))
            return
        rows = ["  ID  Model           Speed  Parameters"]
        for number, partition in enumerate(found["partitions"], 1):
            name, speed = from_rami(partition["model_name"]), partition["parameters"]["multiplier"]
            rows.append(f"{number:4}  {name:<14} {speed:.4f}  {with_values(partition)}")
        self.add_section("SUBSTITUTION PROCESS", "\n".join(rows))

    def add_tree(self, found: Result, tree: Node, legend: str = "", heading: str = TREE_HEADING) -> None:
        scores = [
            f"Log-likelihood of the tree: {found['log_likelihood']:.4f}",
            f"Number of free parameters (#branches + #model parameters): {found['free_parameters']}",
            *(f"{name} ({CRITERIA[key]}) score: {found[key]:.4f}" for key, name in _CRITERION_NAMES.items()),
        ]
        total, inner = (sum(node.length or 0 for node in nodes) for nodes in (tree.walk()[1:], tree.inner()))
        self.add_section(
            heading,
            "\n".join(scores),
            f"Total tree length (sum of branch lengths): {total:.4f}\n"
            f"Sum of internal branch lengths: {inner:.4f} ({100 * inner / (total or 1):.4f}% of tree length)",
            legend and f"Labels are {legend}",
            "Tree in newick format:",
            written(tree).rstrip(),
        )

    def add_consensus(self, fitted: Result, tree: Node, trees: int) -> None:
        self.add_section(
            "CONSENSUS TREE",
            f"Consensus tree is constructed from {trees} bootstrap trees\n"
            f"Log-likelihood of consensus tree: {fitted['log_likelihood']:.6f}",
            "Consensus tree in newick format: ",
            written(tree).rstrip(),
        )

    def text(self, seed: int, seconds: float) -> str:
        self.add_section(
            "TIME STAMP",
            f"Date and time: {time.ctime()}\nTotal wall-clock time used: {seconds:.3f} seconds ({clock(seconds)})",
        )
        start = f"{BANNER}\n\nInput file name: {self._alignment}\nRandom seed number: {seed}"
        return "\n\n".join([start, *self._sections]) + "\n"


def _candidates(partition: Mapping[str, Any]) -> Iterator[str]:
    yield "Model                  LogL" + "".join(f"{name:>12} {'w-' + name:>10}" for name in CRITERIA.values())
    for model in partition["candidates"]:
        cells = ((model[key], model[f"{key}_weight"]) for key in CRITERIA)
        scores = "".join(f" {score:11.3f} {'+' if weight > 0.05 else '-'} {weight:8.3g}" for score, weight in cells)
        yield f"{from_rami(model['name']):<15} {model['log_likelihood']:11.3f}{scores}"


def _process(partition: Mapping[str, Any]) -> Iterator[str]:
    model = partition["parameters"]
    yield f"Model of substitution: {from_rami(partition['model_name'])}"
    if partition["type"] == "dna":
        yield "Rate parameter R:"
        yield "\n".join(f"  {pair}: {rate:.4f}" for pair, rate in zip(_PAIRS, model["exchangeabilities"], strict=True))
    # Equal frequencies are listed too, because Gubbins stops without them.
    if (shares := model.get("frequencies")) and (states := _STATES.get(partition["type"])):
        yield "State frequencies:"
        yield "\n".join(f"  pi({state}) = {share:.4f}" for state, share in zip(states, shares, strict=True))
    kinds = ["Invar"] * ("invariant_share" in model)
    if family := "Gamma" if "alpha" in model else "FreeRate" if "rates" in model else "":
        kinds.append(f"{family} with {model['categories']} categories")
    yield "\n".join([f"Model of rate heterogeneity: {'+'.join(kinds) or 'Uniform'}", *_rate_values(model)])


def _rate_values(model: Mapping[str, Any]) -> Iterator[str]:
    if "invariant_share" in model:
        yield f"Proportion of invariable sites: {model['invariant_share']:.4f}"
    if "alpha" in model:
        yield f"Gamma shape alpha: {model['alpha']:.4f}"
    if "rates" in model:
        variable = 1 - model.get("invariant_share", 0)
        pairs = zip(model["weights"], model["rates"], strict=True)
        yield "Site proportion and rates: " + "".join(f" ({w * variable:.4g},{r / variable:.4g})" for w, r in pairs)
