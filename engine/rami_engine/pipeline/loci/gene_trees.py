"""A model and a tree for each locus, as one job."""

import re
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from rami_engine.errors import InputError
from rami_engine.formats.folders.collection import passed_over
from rami_engine.formats.loading.layout import names_a_model
from rami_engine.formats.matrices.joining import few, look_alike_warning
from rami_engine.formats.newick import parse_newick, write_newick
from rami_engine.formats.tables import tsv
from rami_engine.formats.trees import read_tree, read_trees
from rami_engine.models.syntax import split_model
from rami_engine.pipeline import inputs
from rami_engine.pipeline.loci.input import Locus, find_loci
from rami_engine.pipeline.loci.locus import SOURCE
from rami_engine.pipeline.work import GO_ON, Host, Output, Work, lines
from rami_engine.plain import decode, encode
from rami_engine.support.options import parse_metrics
from rami_engine.trees.editing import collapsed
from rami_engine.wording import counted
from rami_engine.work.plan import Note, Plan, run, together
from rami_options.inference import InferOptions
from rami_options.loci import LociOptions

Recall = Callable[[Collection[str]], Mapping[str, bytes]]
"""Of the units with these keys, the stored results that other jobs have left."""

_LANES = (16, 1024)
_BYTES_IN_FLIGHT = 1 << 27
_MOST_ERRORS_SHOWN = 20
_COLUMNS = ("taxa", "sites", "patterns", "type", "model_name", "log_likelihood", "bic", "difficulty")
_ALIGNMENT_NAME = re.compile(
    r"\.(fa|fas|fasta|fna|faa|fst|afa|aln|phy|phylip|meg|msf|xmfa|sto)(\.\w+)?$", re.IGNORECASE
)


class GeneTrees:
    """The loci of a job, and their results as they come."""

    def __init__(self, options: InferOptions, job: Host, recall: Recall | None) -> None:
        self._job, self._is_folder = job, options.data.is_folder
        self.loci = find_loci(options, job)
        stored = recall({locus.key for locus in self.loci}) if recall else {}
        self._known = {key: entry for key in stored if "error" not in (entry := decode(stored[key]))}
        self._computed: dict[str, dict[str, Any]] = {}

    def plan(self) -> Plan[None]:
        """A fixed number of lanes each take the next locus, so that only so many files are in memory at once."""
        waiting = {locus.key: locus for locus in self.loci if locus.key not in self._known}
        known = f", and {len(self._known):,} are known from earlier jobs" if self._known else ""
        count = "1 locus" if len(waiting) == 1 else f"{len(waiting):,} loci"
        yield Note(f"Inferring the trees of {count}{known}.", stage="loci", units=len(waiting))
        if not waiting:
            return
        queue = enumerate(waiting.values())
        size = len(next(iter(waiting.values())).read())
        lanes = min(max(_BYTES_IN_FLIGHT // (size + 1), _LANES[0]), _LANES[1], len(waiting))
        yield from together([self._lane(queue) for _ in range(lanes)])

    def _lane(self, queue: Iterator[tuple[int, Locus]]) -> Plan[None]:
        for priority, locus in queue:
            self._computed[locus.key] = yield from run(locus.unit(priority))

    def entries(self) -> list[dict[str, Any]]:
        """In the order of the input. Gives the job's warnings about them."""
        entries, passed, names = list[dict[str, Any]](), [], dict[str, None]()
        for locus in self.loci:
            unfinished: dict[str, Any] = {
                "error": f"{SOURCE}: the time limit passed before it was done.",
                "is_alignment": True,
            }
            entry = dict(self._known.get(locus.key) or self._computed.get(locus.key) or unfinished)
            if "error" not in entry:
                names[entry.pop("names")] = None
                entry["warnings"] = [warning.replace(SOURCE, locus.source) for warning in entry["warnings"]]
            elif entry.pop("is_alignment") or not self._is_folder or _ALIGNMENT_NAME.search(locus.source):
                error = entry["error"] if SOURCE in entry["error"] else f"{SOURCE}: {entry['error']}"
                entry["error"] = (locus.fault and locus.fault()) or error.replace(SOURCE, locus.source)
            else:
                passed.append(locus.source)
                continue
            entries.append({"name": locus.name, **entry})
        errors = [entry["error"] for entry in entries if "error" in entry]
        shown = errors[:_MOST_ERRORS_SHOWN]
        warnings = [
            *passed_over(passed, "no alignment"),
            *([f"No tree for {len(errors):,} of {len(entries):,} loci. The table gives each cause."] if errors else []),
            *(few(errors) if len(errors) > len(shown) else shown),
            *look_alike_warning(own.split("\n") for own in names),
            *few([_named(entry["name"], warning) for entry in entries for warning in entry.get("warnings", ())]),
        ]
        for warning in warnings:
            self._job.warn(warning)
        return entries

    def output(
        self, entries: Sequence[dict[str, Any]], metrics: Sequence[str] = (), below: float | None = None
    ) -> Output:
        """The file of trees has the first metric's values as its labels."""
        trees = [entry for entry in entries if "error" not in entry]
        newicks = [entry["support"][metrics[0]] if metrics else entry["tree"] for entry in trees]
        if below is not None:
            # TBE is written as a fraction.
            newicks = [_collapsed(newick, below / 100 if metrics[0] == "tbe" else below) for newick in newicks]
        numbers = {id(entry): number for number, entry in enumerate(trees, 1)}
        rows = (
            [
                entry["name"],
                numbers.get(id(entry)),
                *(entry.get(key) for key in _COLUMNS),
                entry.get("mean_support", {}).get(metrics[0]) if metrics else None,
                entry.get("error"),
            ]
            for entry in entries
        )
        header = ("name", "line", *(key.removesuffix("_name") for key in _COLUMNS), "mean_support", "error")
        return Output(
            {"loci": entries, "failed": len(entries) - len(trees)},
            {"loci.nwk": lines(newicks), "loci.tsv": tsv(header, rows)},
            {key: encode(entry) for key, entry in self._computed.items() if "error" not in entry},
        )


def _named(name: str, warning: str) -> str:
    return f"Locus {name}: {warning}"


def _collapsed(newick: str, below: float) -> str:
    tree = parse_newick(newick)
    is_inner = np.bincount(tree.parents[1:], minlength=len(tree.parents)) > 0
    weak = [bool(inner and label and float(label) < below) for inner, label in zip(is_inner, tree.labels, strict=True)]
    return write_newick(collapsed(tree, np.array(weak)))


def prepare_loci(options: LociOptions, job: Host, recall: Recall | None = None) -> Work[bool]:
    """The plan's outcome says whether it ran to its end."""
    each, below = options.infer, options.collapse_below
    metrics = parse_metrics(each.support)
    if below is not None and not metrics:
        raise InputError("--collapse-below needs support values. Add --support, as in --support ufboot.")
    # A mistake that every locus would share is refused once, and at once.
    inputs.branch_options(each.branches)
    if names_a_model(each.data.model) and "=" not in each.data.model:
        split_model(each.data.model, each.data.matrices)
    if each.constraint:
        read_tree(each.constraint.read(), each.constraint.name or "constraint", job.warn)
    if each.starts.trees:
        read_trees(each.starts.trees.read(), each.starts.trees.name or "start trees", job.warn)
    inputs.warn_of_passed_over(each.data, job)
    genes = GeneTrees(each, job, recall)
    if len(genes.loci) == 1 and not each.data.parts:
        job.warn(f"{inputs.source_name(each.data)} is one locus. Give a folder, or its loci with --partitions.")

    def plan() -> Plan[bool]:
        yield from genes.plan()
        return True

    def wrap_up(_: object) -> Plan[bool]:
        yield Note(f"The time limit passed, and these are the loci that are done. {GO_ON}", warning=True)
        return False

    def finish(is_complete: bool) -> Output:
        entries = genes.entries()
        if is_complete and all("error" in entry for entry in entries):
            cause = entries[0]["error"] if entries else f"{inputs.source_name(each.data)} holds no alignment."
            raise InputError(f"No locus gave a tree. {cause}")
        output = genes.output(entries, metrics, below)
        job.log(f"{counted(len(entries) - output.summary['failed'], 'tree')} of {len(entries):,} loci.")
        return output

    return Work(plan=plan(), finish=finish, wrap_up=wrap_up, reports_best=lambda key: False)
