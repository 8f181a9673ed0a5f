"""The programs and settings that can be compared, and their command lines.

A name is `PROGRAM[-STRATEGY][+RULE][-TASK][@THREADS]`, as in `iqtree`, `raxml-ng-one` or `rami-standard+kh@2`.
"""

import json
import re
import shutil
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from rami.assessment.case import ALIGNMENT, IQTREE_PARTITIONS, KNOWN_TREE, Case
from rami.errors import InputError
from rami_options import inference

STRATEGIES = tuple(dict.fromkeys(("fast", *inference.STRATEGIES)))
"""The quickest first."""
RULES = inference.STOP_RULES
EXECUTABLES = {
    "raxml-ng": ("raxml-ng",),
    "iqtree": ("iqtree2", "iqtree3", "iqtree"),
    "fasttree": ("fasttree", "FastTreeDbl", "FastTree", "FastTreeMP"),
}
DEFAULTS = (*(f"rami-{strategy}" for strategy in STRATEGIES if strategy != "thorough"), "parsimony", *EXECUTABLES)

_ONE_SEARCH = ("--tree", "pars{1}")
_TASKS: dict[str, dict[str, tuple[str, ...]]] = {
    "parsimony": {"": ()},
    "rami": {
        "": ("infer",),
        "one": ("infer", *_ONE_SEARCH),
        "bootstrap": ("infer", *_ONE_SEARCH, "--support", "fbp", "--replicates", "100"),
        "ufboot": ("infer", "--support", "ufboot", "--replicates", "1000"),
        "models": ("models",),
        "models-exhaustive": ("models", "--exhaustive"),
        "difficulty": ("difficulty",),
    },
    "raxml-ng": {"": (), "one": _ONE_SEARCH, "bootstrap": ("--all", *_ONE_SEARCH, "--bs-trees", "100")},
    "iqtree": {"": (), "ufboot": ("-B", "1000"), "models": ("-m", "MF", "-keep-ident")},
    "fasttree": {"": ()},
}
_NAME = re.compile(
    rf"(?P<program>{'|'.join(_TASKS)})(-(?P<strategy>{'|'.join(STRATEGIES)}))?"
    rf"(\+(?P<rule>{'|'.join(sorted(RULES, key=len, reverse=True))}))?"
    r"(-(?P<task>[a-z-]+))?(@(?P<threads>[1-9]\d{0,3}))?"
)
_IQTREE_TYPES = {"dna": "DNA", "protein": "AA", "binary": "BIN", "multistate": "MORPH"}
_FASTTREE_MODELS = {"LG": ("-lg",), "WAG": ("-wag",)}


@dataclass(frozen=True)
class Contestant:
    name: str
    program: str
    task: str
    strategy: str | None
    rule: str | None
    threads: int

    @property
    def makes_tree(self) -> bool:
        return not self.task.startswith(("models", "difficulty"))

    @property
    def executable(self) -> str | None:
        found = next(filter(None, map(shutil.which, EXECUTABLES.get(self.program, ()))), None)
        return str(Path(found).absolute()) if found else None

    @property
    def installed(self) -> bool:
        return self.program not in EXECUTABLES or self.executable is not None

    def reads(self, case: Case) -> bool:
        return self.program != "fasttree" or case.type in ("dna", "protein")

    def command(self, case: Case, seed: int) -> list[str]:
        """To be run in a folder that holds the case's files. Outputs begin with "run"."""
        options, threads = list(_TASKS[self.program][self.task]), str(self.threads)
        selects_on_tree = self.task.startswith("models") and case.known_tree
        if self.program == "rami":
            options += ["--model", case.model_argument] if self.makes_tree else []
            options += ["--type", case.type] if not self.makes_tree and case.partitions == 1 else []
            options += ["--tree", KNOWN_TREE] if selects_on_tree else []
            options += ["--strategy", self.strategy] if self.strategy else []
            options += ["--stop-rule", self.rule] if self.rule else []
            common = ["--json", "--prefix", "run", "--threads", threads, "--seed", str(seed)]
            return [sys.executable, "-m", "rami", *options, ALIGNMENT, *common]
        program = self.executable or self.program
        if self.program == "raxml-ng":
            common = ["--prefix", "run", "--threads", threads, "--seed", str(seed), "--force", "perf_threads"]
            return [program, "--msa", ALIGNMENT, "--model", case.model_argument, *options, *common]
        if self.program == "iqtree":
            if self.makes_tree:
                options += ["-p", IQTREE_PARTITIONS] if case.partitions > 1 else ["-m", case.iqtree_model]
            options += ["-te", KNOWN_TREE] if selects_on_tree else []
            options += ["-st", _IQTREE_TYPES[case.type]] if case.type in _IQTREE_TYPES else []
            return [program, "-s", ALIGNMENT, *options, "-pre", "run", "-nt", threads, "-seed", str(seed)]
        matrix = ("-nt", "-gtr") if case.type == "dna" else _FASTTREE_MODELS.get(case.model.partition("+")[0], ())
        return [program, *matrix, "-gamma", "-seed", str(seed), ALIGNMENT]

    def read_output(self, folder: Path) -> dict[str, Any]:
        """Fields of the run's `Row`, and for Rami its `job`."""
        if self.program == "rami":
            summary = json.loads((folder / "stdout").read_bytes())
            found = {"job": summary["job"], "job_seconds": summary["seconds"]}
            if self.task.startswith("models"):
                winner = summary["partitions"][0]["candidates"][0]
                return {**found, "model": winner["name"], "bic": winner["bic"]}
            supported = (summary.get("support") or {}).values()
            return {**found, "tree": next(iter(supported), summary["tree"])} if self.makes_tree else found
        if not self.makes_tree:
            winner = re.search(r"^Best-fit model: (\S+)", (folder / "run.log").read_text(), re.MULTILINE)
            return {"model": winner and winner[1]}
        raxml_tree = "run.raxml.support" if self.task == "bootstrap" else "run.raxml.bestTree"
        name = {"raxml-ng": raxml_tree, "iqtree": "run.treefile", "fasttree": "stdout"}[self.program]
        return {"tree": (folder / name).read_text().strip()}


def parse_contestant(name: str, *, threads: int = 1) -> Contestant:
    """`threads` serves a name without "@". The result's name has "@" just when there are several threads."""
    match = _NAME.fullmatch(name)
    if match is None or (match["task"] or "") not in _TASKS[match["program"]]:
        raise InputError(
            f'"{name}" is not a contestant. Choose from {", ".join(DEFAULTS)}. Add "+RULE" for a stopping rule of '
            'Rami\'s, "-one" for one search of Rami\'s or RAxML-NG\'s, and "@N" for N threads.'
        )
    threads = int(match["threads"] or threads)
    name = name.partition("@")[0] + (f"@{threads}" if threads > 1 else "")
    contestant = Contestant(name, match["program"], match["task"] or "", match["strategy"], match["rule"], threads)
    if (contestant.strategy or contestant.rule) and not (contestant.program == "rami" and contestant.makes_tree):
        raise InputError(f'"{name}" is not a contestant: only a search of Rami\'s has a strategy or a stopping rule.')
    return contestant
