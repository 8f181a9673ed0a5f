"""-S, a tree for each locus, and the concordance factors that such trees and the sites give."""

from typing import Any

from rami.errors import InputError
from rami.iqtree import data
from rami.iqtree.model_names import from_rami
from rami.iqtree.output import Output, drawn, written
from rami.iqtree.report import TREE_HEADING, Report
from rami.iqtree.search import Search
from rami.iqtree.selection import Selection, narrows
from rami.iqtree.support import Support
from rami.iqtree.tree_sets import given_trees, single_job
from rami.requests.inference import check_request
from rami.requests.loci import LociOptions, concordance_request, loci_request
from rami.requests.shared import name_list
from rami.result import Result
from rami.standin import newick
from rami.standin.arguments import Arguments
from rami.standin.running import note_flags
from rami.standin.session import Session, Task, on_data
from rami_protos.v1.file_pb2 import File

_NOT_FOR_LOCI = ("ancestral", "rate", "sitelh", "trees", "bcon", "bonly", "tbe", "boot-trees", "tree-freq")
_GENE_FACTORS, _SITE_FACTORS = ("gCF", "gDF1", "gDF2", "gDFP"), ("sCF", "sDF1", "sDF2")


def locus_trees(arguments: Arguments, output: Output) -> Task:
    selection = Selection.read(arguments.get("m", "MFP"))
    search, support = Search.read(arguments), Support.read(arguments)
    if refused := next(filter(arguments.given, _NOT_FOR_LOCI), None):
        raise InputError(f"{arguments.shown(refused)} is not supported with -S.")
    if not search.moves or (selection and (selection.alone or selection.merges(arguments))):
        raise InputError("-S searches for each locus's own tree, so it takes no fixed tree, -m MF or merging.")
    message, outgroup = data.read_data(arguments), name_list(arguments.get("o"))
    options: LociOptions = {**data.fit_options(arguments), **search.options(), **support.options()}
    options |= {"collapse": arguments.given("polytomy"), "ufboot_trees": False}
    check = on_data(check_request(File()), message)

    def work(session: Session) -> None:
        if selection:
            try:
                partitions = session.run(check, quiet=True)["partitions"]
            except InputError:
                # One bad locus must not cost the others their trees.
                if narrows(arguments):
                    raise
                partitions = []
            # A list of matrices must suit every locus.
            are_alike = len({partition["type"] for partition in partitions}) == 1
            options.update({**selection.options(arguments, partitions, own_matrices=not are_alike)})
        note_flags(arguments, output)
        request = loci_request(File(), **options)
        request.loci.infer.data.CopyFrom(message)
        loci = session.run(request)["loci"]
        trees, rows = [], []
        for locus in loci:
            if "error" in locus:
                output.warn(f"{locus['name']} has no tree: {locus['error']}")
                continue
            tree = drawn(locus["tree"], outgroup)
            newick.label_inner_nodes(tree, support.labellings(locus.get("support", {})))
            trees.append(written(tree))
            rows.append(
                f"{len(trees)}\t{locus['name']}\t{from_rami(locus['model_name'])}\t{locus['log_likelihood']:.4f}"
            )
        output.save("treefile", "".join(trees), "Maximum-likelihood trees")
        report = Report(arguments.get("S"))
        report.add_section(TREE_HEADING, "\n".join(["Line\tLocus\tModel\tLogL", *rows]))
        output.save("iqtree", report.text(session.job.seed, output.seconds), "IQ-TREE report")

    return check, work


def concordance(arguments: Arguments, output: Output) -> Task:
    quartets = arguments.integer("scf", least=1)
    request = concordance_request(given_trees(arguments), arguments.get("gcf") or None, quartets=quartets)
    if quartets:
        request.concordance.data.CopyFrom(data.read_data(arguments))

    def write(result: Result) -> None:
        tree = newick.parse(result["concordance_tree"])
        output.save("cf.tree", written(tree), "Tree with concordance factors")
        names, splits = [tip.label for tip in tree.tips()], newick.splits(tree)
        labels = newick.labels_by_split(tree)
        factors = bool(result["gene_trees"]) + bool(quartets)
        rows, numbers = [], {}
        for number, branch in enumerate(result["branches"], len(names) + 1):
            split = newick.split_key(branch["taxa"], names)
            numbers[split] = str(number)
            own_label = "/".join(labels[split].split("/")[:-factors])
            cells = _cells(branch, _GENE_FACTORS, "decisive", "gN") if result["gene_trees"] else {}
            cells |= _cells(branch, _SITE_FACTORS, "decisive_sites", "sN") if quartets else {}
            rows.append({"ID": str(number), **cells, "Label": own_label, "Length": _number(branch["length"], 10)})
        table = "".join("\t".join(row) + "\n" for row in [*rows[:1], *(row.values() for row in rows)])
        output.save("cf.stat", f"# Concordance factor statistics, by Rami\n{table}", "Concordance factors")
        for node in tree.inner():
            node.label = numbers.get(splits[node], "")
        output.save("cf.branch", written(tree), "Tree with branch IDs")

    return single_job(arguments, output, request, write)


def _cells(branch: dict[str, Any], factors: tuple[str, ...], count: str, count_name: str) -> dict[str, str]:
    """Each factor in percent, and as that share of the decisive trees or sites."""
    cells = {}
    for name in factors:
        percent = branch[name.lower()]
        cells[name] = _number(percent)
        cells[f"{name}_N"] = _number(None if percent is None else percent * branch[count] / 100)
    return cells | {count_name: _number(branch[count])}


def _number(value: float | None, decimals: int = 2) -> str:
    return "NA" if value is None else f"{value:.{decimals}f}".rstrip("0").rstrip(".")
