"""Each command's result as RAxML-NG's files, and as those lines of its log that scripts read, in its wording."""

import math

from rami.errors import InputError
from rami.raxml.output import Output
from rami.raxml.parsed import write_parsed
from rami.result import Result
from rami.standin import newick
from rami_protos.v1.data_pb2 import Data

_SUPPORT_SUFFIXES = {"fbp": "FBP", "tbe": "TBE", "sh-alrt": "SH"}
_DECIMALS = 12
_USUAL_CATEGORIES = 4
_ELEMENTS_PER_THREAD = 1 << 15
"""Four of the engine's chunks of DNA, which is what threads share."""


def search(result: Result, output: Output) -> None:
    _alignment(result, output)
    # Large outbreak data get no prediction.
    if result["difficulty"] is not None:
        difficulty(result, output)
    for number, each in enumerate(result["searches"], 1):
        output.info(
            f"{output.clock()} ML tree search #{number}, logLikelihood: {output.number(each['log_likelihood'])}"
        )
    _scores(result, output)
    _best(result, output)
    if len(result["searches"]) > 1:
        output.save_trees("mlTrees", result.files["trees.nwk"], "All ML trees")
    output.save_trees("startTree", result.files["starts.nwk"], "All starting trees")
    support(result, output)
    if "bootstraps.nwk" in result.files:
        bootstrap(result, output)


def bootstrap(result: Result, output: Output) -> None:
    trees = result.files["bootstraps.nwk"]
    if result["bootstrap_converged"]:
        output.info(f"{output.clock()} Bootstrapping converged after {len(trees.splitlines())} replicates.")
    output.save_trees("bootstraps", trees, "Bootstrap trees")


def alignments(result: Result, output: Output) -> None:
    for number in range(1, result["replicates"] + 1):
        output.save(f"bootstrapMSA.{number}.phy", result.files[f"replicate.{number}.phy"], "Bootstrap alignment")
    if "replicate.partitions.txt" in result.files:
        output.save("bootstrapMSA.partition", result.files["replicate.partitions.txt"], "Their partition file")


def convergence(result: Result, output: Output) -> None:
    output.info(f"Loaded {result['trees']} trees with {result['taxa']} taxa.\n")
    output.result(
        f" # trees     avg WRF in %     # perms of {result['deals']}: wrf <= {result['cutoff']:.2%}   converged?"
    )
    for check in result["checks"]:
        verdict = "YES" if check["converged"] else "NO"
        output.result(f"{check['trees']:8} {100 * check['mean_distance']:16.3f} {check['within']:32} {verdict:>12}")
    if result["converged_after"]:
        output.result(f"Bootstopping test converged after {result['converged_after']} trees")
    else:
        output.result(f"Bootstopping test did not converge after {result['trees']} trees")


def support(result: Result, output: Output) -> None:
    for metric in result["support"]:
        suffix = _SUPPORT_SUFFIXES[metric]
        name = f"support{suffix}" if len(result["support"]) > 1 else "support"
        output.save_trees(name, result.files[f"{metric}.nwk"], f"Best ML tree with {suffix} support values")


def concordance(result: Result, output: Output) -> None:
    tree = newick.parse(result["concordance_tree"])
    names = [tip.label for tip in tree.tips()]
    factors = {newick.split_key(branch["taxa"], names): branch["gcf"] for branch in result["branches"]}
    newick.label_inner_nodes(tree, [{split: f"{gcf:.1f}" for split, gcf in factors.items() if gcf is not None}])
    output.save_trees("support", newick.write(tree, decimals=_DECIMALS).encode(), "Tree with gene concordance factors")


def evaluation(result: Result, output: Output) -> None:
    _alignment(result, output)
    for number, tree in enumerate(result["trees"], 1):
        output.result(f"{output.clock()} Tree #{number}, final logLikelihood: {output.number(tree['log_likelihood'])}")
    _scores(result, output)
    _best(result, output)
    if "trees.nwk" in result.files:
        output.save_trees("mlTrees", result.files["trees.nwk"], "All ML trees")
    if "sitelh" in result.files:
        output.save("siteLH", result.files["sitelh"], "Per-site LogLikelihoods")


def ancestral(result: Result, output: Output) -> None:
    """RAxML-NG reconstructs on the unrooted tree, so a root is left out."""
    _alignment(result, output)
    _scores(result, output)
    tree, root = newick.parse(result["ancestral_tree"]), None
    if len(tree.children) == 2:
        root, tree = tree.label.encode(), newick.drawn_from(tree, [tree.tips()[0].label])
    rows = (line.split(b"\t", 2) for line in result.files["ancestral.tsv"].splitlines(keepends=True))
    step = 2 if len(result["partitions"]) == 1 else 1
    table = b"".join(b"\t".join(row[::step]) for row in rows if row[0] != root)
    output.save("ancestralProbs", table, "Marginal ancestral probabilities")
    lines = result.files["ancestral.fasta"].splitlines()
    named = zip((header[1:] for header in lines[::2]), lines[1::2], strict=True)
    states = b"".join(b"%s\t%s\n" % (name, row) for name, row in named if name != root)
    output.save("ancestralStates", states, "Reconstructed ancestral sequences")
    output.save_trees("ancestralTree", newick.write(tree, decimals=_DECIMALS).encode(), "Node-labeled tree")


def mutations(result: Result, output: Output) -> None:
    _alignment(result, output)
    _scores(result, output)
    output.save("mutationMapList", result.files["mutations.tsv"], "Mutations on each branch")
    output.save_trees("mutationMapTree", result.files["nodes.nwk"], "Node-labeled tree")


def terrace(result: Result, output: Output) -> None:
    _alignment(result, output)
    found = result["terrace"]
    output.result(found["description"] if found else "Terraces are not looked for in sequences held as differences.")


def starts(result: Result, output: Output) -> None:
    output.save_trees("startTree", result.files["starts.nwk"], "All starting trees")


def check(result: Result, output: Output, *, parsed: Data | None) -> None:
    _alignment(result, output)
    if result["distinct_sequences"] < result["taxa"] or result["all_gap_sites"]:
        for name, own in (("reduced.phy", "reduced.phy"), ("reduced.partition", "reduced.partitions.txt")):
            if own in result.files:
                output.save(name, result.files[own], "Reduced alignment" if name == own else "Its partition file")
    if parsed is not None:
        output.save("rba", write_parsed(parsed), "Parsed alignment")
        _resources(result, output)
    output.info("\nAlignment can be successfully read by rami-raxml.")


def _resources(result: Result, output: Output) -> None:
    """ParGenes orders its jobs by the first figure, and gives each the threads of one of the last three."""
    elements = sum(part["patterns"] * len(part["frequencies"]) * _USUAL_CATEGORIES for part in result["partitions"])
    threads = max(1, elements // _ELEMENTS_PER_THREAD)
    figures = {
        "Per-taxon CLV size (elements)": elements,
        "Estimated memory requirements": f"{math.ceil(result['memory_bytes'] / 2**20)} MB",
        "Recommended number of threads / MPI processes": threads,
        "Maximum     number of threads / MPI processes": 2 * threads,
        "Minimum     number of threads / MPI processes": 1,
    }
    for label, figure in figures.items():
        output.info(f"* {label:<45}: {figure}")


def difficulty(result: Result, output: Output) -> None:
    output.result(f"{output.clock()} Predicted difficulty: {result['difficulty']:.2f}")


def models(result: Result, output: Output) -> None:
    _alignment(result, output)
    for number, partition in enumerate(result["partitions"]):
        output.result(f"Best model for partition {number} ({partition['name']}): {partition['best']['raxml_ng']}")
    output.save("moose.bestModel", _partition_file(result), "Best-fit model")
    output.save("moose.tsv", result.files["models.tsv"], "All evaluated models")


def distances(result: Result, output: Output) -> None:
    if result["incomplete_trees"]:
        raise InputError("The trees differ in their taxa. `rami distance` compares each pair on those that it shares.")
    output.info(f"Loaded {result['trees']} trees with {result['taxa']} taxa.\n")
    output.result(f"Average absolute RF distance in this tree set: {output.number(result['mean_rf'])}")
    output.result(f"Average relative RF distance in this tree set: {output.number(result['mean_relative_rf'])}")
    output.result(f"Number of unique topologies in this tree set: {result['distinct_topologies']}")
    rows = (
        f"{pair['first'] - 1}\t{pair['second'] - 1}\t{pair['rf']}\t{output.number(pair['relative_rf'])}\n"
        for pair in result["pairs"]
    )
    output.save("rfDistances", "".join(rows), "Pairwise RF distances")


def consensus(result: Result, output: Output, *, rule: str) -> None:
    output.save_trees(f"consensusTree{rule}", result.files["consensus.nwk"], f"{rule} consensus tree")


def _alignment(result: Result, output: Output) -> None:
    partitions = result["partitions"]
    output.info(f"{output.clock()} Loaded alignment with {result['taxa']} taxa and {result['sites']} sites\n")
    output.info(f"Alignment comprises {len(partitions)} partitions and {result['patterns']} patterns\n")
    for number, partition in enumerate(partitions):
        output.info(f"Partition {number}: {partition['name']}\nModel: {partition['model_name'] or 'auto'}")
        output.info(f"Alignment sites / patterns: {partition['sites']} / {partition['patterns']}")
        if "gaps" in partition:
            output.info(f"Gaps: {100 * partition['gaps']:.2f} %")
            output.info(f"Invariant sites: {100 * partition['constant_sites'] / partition['sites']:.2f} %")
        output.info("")


def _scores(result: Result, output: Output) -> None:
    aic, aicc, bic = (output.number(result[key]) for key in ("aic", "aicc", "bic"))
    output.info(f"\nOptimized model parameters:\n\n{result['model']}")
    output.result(f"\nFinal LogLikelihood: {output.number(result['log_likelihood'])}")
    output.info(f"\nAIC score: {aic} / AICc score: {aicc} / BIC score: {bic}")
    output.info(f"Free parameters (model + branch lengths): {result['free_parameters']}\n")


def _best(result: Result, output: Output) -> None:
    output.save_trees("bestTree", result.files["tree.nwk"], "Best ML tree")
    if "partition-trees.nwk" in result.files:
        output.save_trees("bestPartitionTrees", result.files["partition-trees.nwk"], "Best per-partition ML trees")
    output.save("bestModel", _partition_file(result), "Optimized model")


def _partition_file(result: Result) -> str:
    model = result["model"]
    return f"{model}\n" if "=" in model else f"{model}, noname = 1-{result['sites']}\n"
