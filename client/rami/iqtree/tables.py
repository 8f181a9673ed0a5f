"""IQ-TREE's files and tables that have a row for each site, partition, model or tree."""

import gzip
import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from rami.errors import InputError
from rami.iqtree.model_names import from_rami, with_values
from rami.result import Result
from rami.standin.arguments import Arguments

CRITERIA = {"aic": "AIC", "aicc": "AICc", "bic": "BIC"}
_TESTS = {"bp": "bp-RELL", "kh": "p-KH", "sh": "p-SH", "wkh": "p-WKH", "wsh": "p-WSH", "elw": "c-ELW", "au": "p-AU"}


def states(result: Result, least_probability: float | None) -> bytes:
    """PREFIX.state. Sites are counted within their partitions."""
    header, *rows = (line.split(b"\t") for line in result.files["ancestral.tsv"].splitlines())
    if len(result["partitions"]) > 1:
        sites: Counter[tuple[bytes, bytes]] = Counter()
        rows.sort(key=lambda row: (len(row[0]), row[0], int(row[1])))
        for row in rows:
            sites[row[0], row[1]] += 1
            row[2] = b"%d" % sites[row[0], row[1]]
    if least_probability:
        for row in rows:
            if max(float(cell) for cell in row[4:] if cell) < least_probability:
                row[3] = b"-"
    if len(result["partitions"]) == 1:
        for row in (header, *rows):
            del row[1]
    comment = b"# Marginal ancestral states, by Rami. The nodes are named in the .treefile\n"
    return comment + b"".join(b"\t".join(row) + b"\n" for row in (header, *rows))


def rates(result: Result) -> bytes:
    """PREFIX.rate. Sites are counted within their partitions."""
    header, *rows = (line.split(b"\t") for line in result.files["rates.tsv"].splitlines())
    if len(result["partitions"]) == 1:
        table = [[site, *rest] for site, _, *rest in (header, *rows)]
    else:
        sites: Counter[bytes] = Counter()
        table = [[b"Part", b"Site", *header[2:]]]
        for _, part, *rest in sorted(rows, key=lambda row: int(row[1])):
            sites[part] += 1
            table.append([part, b"%d" % sites[part], *rest])
    return b"# Posterior mean site rates, by Rami\n" + b"".join(b"\t".join(row) + b"\n" for row in table)


def ranked(partition: Mapping[str, Any], criterion: str) -> list[str]:
    return [from_rami(model["name"]) for model in sorted(partition["candidates"], key=lambda model: model[criterion])]


def model_checkpoint(result: Result) -> bytes:
    """The keys of PREFIX.model.gz that name the winners."""
    lines = []
    for partition in result["partitions"]:
        if "candidates" not in partition:
            continue
        indent = " " * (len(result["partitions"]) > 1)
        lines += [f"{partition['name']}:"] if indent else []
        for key, name in CRITERIA.items():
            names, score = ranked(partition, key), min(model[key] for model in partition["candidates"])
            lines += [f"{indent}best_model_{name}: {names[0]}", f"{indent}best_model_list_{name}: {' '.join(names)}"]
            lines += [f"{indent}best_score_{name}: {score:.6f}"]
    return gzip.compress("".join(f"{line}\n" for line in lines).encode(), mtime=0)


def _sets(result: Result) -> Iterator[tuple[Mapping[str, Any], str, str]]:
    """Each partition, with a plain name and its sites."""
    for partition, line in zip(result["partitions"], result["model"].splitlines(), strict=True):
        ranges = line.rpartition("=")[2] if "=" in line else f"1-{partition['sites']}"
        yield partition, re.sub(r"[^\w.-]", "_", partition["name"]), ranges.replace("/", "\\").strip()


def scheme(result: Result, *, values: bool) -> str:
    """A NEXUS partition file, which -p reads."""
    sets, models = [], []
    for partition, name, ranges in _sets(result):
        sets.append(f"  charset {name} = {ranges.replace(',', '')};\n")
        models.append(f"    {with_values(partition) if values else from_rami(partition['model_name'])}: {name}")
    return "#nexus\nbegin sets;\n" + "".join(sets) + "  charpartition mymodels =\n" + ",\n".join(models) + ";\nend;\n"


def raxml_scheme(result: Result) -> str:
    return "".join(
        f"{partition['best']['raxml_ng'] if 'best' in partition else partition['model_name']}, {name} = {ranges}\n"
        for partition, name, ranges in _sets(result)
    )


def tests_asked_for(arguments: Arguments) -> list[str]:
    asked = [flag for flag in ("test", "test-weight", "test-au") if arguments.given(flag)]
    if not asked:
        return []
    if not arguments.get("trees"):
        raise InputError(f"{arguments.shown(asked[0])} needs the trees to test. Give them with -z.")
    left_out = ["wkh", "wsh"] * ("test-weight" not in asked) + ["au"] * ("test-au" not in asked)
    return [test for test in _TESTS if test not in left_out]


def user_trees(result: Result, tests: Sequence[str]) -> str:
    best = max(tree["log_likelihood"] for tree in result["trees"])
    header = "Tree      logL    deltaL" + "".join(f"{_TESTS[test]:>10} " for test in tests).rstrip()
    lines = [header, "-" * (len(header) + 1)]
    for number, tree in enumerate(result["trees"], 1):
        cells = "".join(f" {tree[test]:8.3g} {'-' if test in tree['rejected_by'] else '+'}" for test in tests)
        lines.append(f"{number:3} {tree['log_likelihood']:.6f} {best - tree['log_likelihood']:7.5g}{cells}")
    lines.append("\ndeltaL  : logL difference from the maximal logl in the set.")
    if tests:
        lines.append("\nPlus signs denote the 95% confidence sets.\nMinus signs denote significant exclusion.")
        lines.append(f"All tests performed {result['replicates']} resamplings using the RELL method.")
    return "\n".join(lines)
