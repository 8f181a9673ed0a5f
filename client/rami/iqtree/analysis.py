"""An analysis of an alignment: the jobs that one call of IQ-TREE stands for, and its files."""

from rami.errors import InputError
from rami.iqtree import data, report, tables
from rami.iqtree.output import Output, drawn, written
from rami.iqtree.search import Search
from rami.iqtree.selection import Selection
from rami.iqtree.support import Support, splits_nexus
from rami.requests import inference as requests
from rami.requests.shared import name_list, tree_file
from rami.requests.statistics import consensus_request, topotest_request
from rami.result import Result
from rami.standin import newick
from rami.standin.arguments import Arguments
from rami.standin.running import note_flags
from rami.standin.session import Session, Task, on_data
from rami_protos.v1.data_pb2 import Data
from rami_protos.v1.file_pb2 import File
from rami_protos.v1.request_pb2 import JobRequest

_LONG_ALIGNMENT = 100_000
"""From here on, IQ-TREE's shortest branch is a tenth of a substitution, not 1e-6."""


class Analysis:
    """Every flag is read, and every input file, before the first long job starts."""

    _session: Session
    _outgroup: list[str]

    def __init__(self, arguments: Arguments, output: Output) -> None:
        self._arguments, self._output = arguments, output
        self._selection = Selection.read(arguments.get("m", "MFP"))
        self._selects_alone = bool(self._selection and self._selection.alone)
        self._search = Search.read(arguments)
        self._fit = data.fit_options(arguments)
        self._data = data.read_data(arguments)
        self._report = report.Report(arguments.get("s"))
        if self._selects_alone:
            return
        self._support = Support.read(arguments)
        self._collapse = arguments.given("polytomy")
        self._guide = tree_file(arguments.get("tree-freq")) if arguments.get("tree-freq") else None
        # These come only with a search. Where the tree is given, it is a search that cannot move.
        self._needs_infer = bool(self._support.metrics or self._collapse or self._guide)
        if self._search.fix_lengths and self._needs_infer:
            raise InputError("Branch support, -czb and -ft are not supported with fixed branch lengths.")
        if self._support.bootstrap and not self._search.moves:
            raise InputError("A bootstrap needs a search. Give the tree with -t, and leave out -te and -n 0.")
        self._ancestral, self._sitelh, self._rates = map(arguments.given, ("ancestral", "sitelh", "rate"))
        self._least_probability = arguments.number("asr-min") if self._ancestral else None
        self._keeps_trees = self._support.bootstrap == "B" and arguments.given("boot-trees")
        self._trees = tree_file(arguments.get("trees")) if arguments.get("trees") else None
        self._tests = tables.tests_asked_for(arguments)
        if self._tests and self._search.fix_lengths:
            raise InputError("The tests of trees are not supported with fixed branch lengths: Rami fits each tree's.")
        self._test_replicates = arguments.integer("test", least=1000)
        self._epsilon = None if self._search.moves else arguments.number("epsilon")
        if self._search.moves and arguments.given("epsilon"):
            arguments.notes.append(f"{arguments.shown('epsilon')} has no effect: Rami's search has its own thresholds.")
        if arguments.given("mlrate"):
            # Gubbins gives this flag, and does not read the file.
            arguments.notes.append("--mlrate has no effect, and no .mlrate file is written. --rate gives site rates.")

    def task(self) -> Task:
        return self._on(requests.check_request(File())), self._run

    def _on(self, request: JobRequest, message: Data | None = None) -> JobRequest:
        return on_data(request, self._data if message is None else message)

    def _run(self, session: Session) -> None:
        self._session, output = session, self._output
        checked = self._check()
        if len(checked["partitions"]) > 1 and checked["type"] != "mixed" and not data.partition_flag(self._arguments):
            data.join_partitions(self._data)
            checked = session.run(self.task()[0], quiet=True)
        self._outgroup = name_list(self._arguments.get("o")) or checked["names"][:1]
        if missing := [name for name in self._outgroup if name not in checked["names"]]:
            raise InputError(f"The outgroup {missing[0]!r} is not in the alignment.")
        if self._fit["min_branch"] is None and checked["sites"] > _LONG_ALIGNMENT:
            self._fit["min_branch"] = 0.1 / checked["sites"]
        candidates = self._candidates(checked)
        if self._search.fix_lengths and data.partition_flag(self._arguments) == "p":
            self._arguments.notes.append("The tree keeps its length: the partitions' speeds have a mean of 1.")
        note_flags(self._arguments, output)
        output.info(report.alignment_lines(checked))
        self._report.add_alignment(checked)
        if self._selects_alone:
            tree = self._search.start if self._search.is_file else None
            found = self._select(candidates or {}, tree)
            self._write_models(found)
            used = drawn(found["tree"], self._outgroup)
            self._report.add_tree(found, used, heading="TREE USED FOR ModelFinder")
            output.save("treefile", written(used), "Tree used for ModelFinder")
        else:
            # `models` would set aside the models that some partitions name.
            names_some = any(partition["model_name"] for partition in checked["partitions"])
            self._needs_infer |= candidates is not None and names_some and not self._search.fix_lengths
            found = session.run(self._on(self._main_request(candidates)))
            if len(found.summary.get("trees", ())) > 1:
                output.note("As in IQ-TREE, only the first of the given trees is used. -z scores several.")
                found = session.run(self._on(self._evaluation(found["trees"][0]["tree"])))
            if self._search.fix_lengths:
                found = report.without_branches(found)
            self._write_models(found)
            self._write_trees(found, checked["names"])
        output.save("iqtree", self._report.text(session.job.seed, output.seconds), "IQ-TREE report")

    def _check(self) -> Result:
        try:
            return self._session.run(self.task()[0], quiet=True)
        except InputError:
            # On morphological data, GTR is GTRX.
            matrix, plus, others = self._arguments.get("m").partition("+")
            if matrix.upper() != "GTR":
                raise
            self._data.ClearField("model")
            if self._session.run(self.task()[0], quiet=True)["type"] != "multistate":
                raise
        self._arguments.values["m"] = f"GTRX{plus}{others}"
        self._data = data.read_data(self._arguments)
        return self._session.run(self.task()[0], quiet=True)

    def _candidates(self, checked: Result) -> requests.ModelsOptions | None:
        """None if no model is selected. IQ-TREE then merges no partitions either."""
        open_partitions = [partition for partition in checked["partitions"] if not partition["model_name"]]
        if not (self._selection and open_partitions):
            return None
        # A list of matrices would keep a large outbreak from the sparse back end.
        is_sparse = checked["route"]["back_end"] == "sparse"
        candidates = self._selection.options(self._arguments, open_partitions, own_matrices=is_sparse)
        return candidates | {"merge": len(checked["partitions"]) > 1 and self._selection.merges(self._arguments)}

    def _select(self, candidates: requests.ModelsOptions, tree: str | None) -> Result:
        options: requests.ModelsOptions = {**self._fit, **candidates, "tree": tree}
        return self._session.run(self._on(requests.models_request(File(), **options)))

    def _main_request(self, candidates: requests.ModelsOptions | None) -> JobRequest:
        search = self._search
        options: requests.InferOptions = {**self._fit, **(candidates or {}), **self._support.options(), "report": False}
        options |= {"collapse": self._collapse, "guide_tree": self._guide}
        if search.moves:
            return requests.infer_request(File(), **(options | search.options()))
        tree = search.start or ""
        if not search.is_file:
            starts = requests.starts_request(File(), tree=tree, constraint=search.constraint)
            tree = self._session.run(self._on(starts), quiet=True)["trees"][0]["tree"]
        if self._needs_infer:
            return requests.infer_request(File(), **(options | {"strategy": "fast", "tree": tree, "constraint": tree}))
        if candidates is not None:
            selected = self._select(candidates, tree)
            self._write_selection(selected)
            self._data = data.under_selected_models(self._data, selected)
        if self._arguments.given("show-lh"):
            unfitted = requests.evaluate_request(File(), tree, **self._fit, fixed=True)
            score = self._session.run(self._on(unfitted), quiet=True)["log_likelihood"]
            self._output.info(f"1. Initial log-likelihood: {score:.10f}")
        return self._evaluation(tree)

    def _evaluation(self, tree: str) -> JobRequest:
        return requests.evaluate_request(
            File(),
            tree,
            **self._fit,
            fix_lengths=self._search.fix_lengths,
            epsilon=self._epsilon,
        )

    def _write_selection(self, found: Result) -> None:
        self._output.info(report.selection_lines(found))
        self._report.add_selection(found)
        self._output.save("model.gz", tables.model_checkpoint(found), "Candidate models")
        if data.partition_flag(self._arguments):
            self._output.save("best_scheme.nex", tables.scheme(found, values=False), "Best partitioning scheme")
            self._output.save("best_scheme", tables.raxml_scheme(found), "The same in RAxML's format")

    def _write_models(self, found: Result) -> None:
        if "criterion" in found.summary:
            self._write_selection(found)
        if data.partition_flag(self._arguments):
            self._output.save("best_model.nex", tables.scheme(found, values=True), "Fitted partition models")
        self._report.add_models(found)

    def _write_trees(self, found: Result, names: list[str]) -> None:
        output, support = self._output, self._support
        output.info(report.score_lines(found))
        fitted = data.under_fitted_model(self._data, found)
        tree = drawn(found["tree"], self._outgroup)
        newick.label_inner_nodes(
            tree, self._write_sites(found, fitted) + support.labellings(found.summary.get("support", {}))
        )
        self._report.add_tree(found, tree, support.legend)
        if support.bootstrap not in ("bcon", "bonly"):
            output.save("treefile", written(tree), "Maximum-likelihood tree")
        if "partition-trees.nwk" in found.files:
            output.save("parttrees", self._redrawn(found.files["partition-trees.nwk"]), "Partition trees")
        if "sitefreq" in found.files:
            output.save("sitefreq", found.files["sitefreq"], "Site state frequencies")
        if support.transfer:
            newick.label_inner_nodes(tree, [newick.labels_by_split(newick.parse(found["support"]["tbe"]))])
            output.save("tbe.tree", written(tree), "Transfer bootstrap tree")
        if support.bootstrap and len(names) > 3:
            self._write_bootstrap(found, fitted, names)
        if self._trees is not None:
            self._write_user_trees(self._trees, fitted)

    def _redrawn(self, trees: bytes) -> str:
        return "".join(written(drawn(line, self._outgroup)) for line in trees.splitlines())

    def _write_sites(self, found: Result, fitted: Data) -> list[dict[int, str]]:
        """Returns the names of the inner nodes, if they have any."""
        sitelh = self._sitelh and self._trees is None
        if not (self._ancestral or sitelh or self._rates):
            return []
        tree = found.files.get("partition-trees.nwk", found.files["tree.nwk"])
        request = requests.evaluate_request(
            File(),
            tree,
            **self._fit,
            fixed=True,
            ancestral=self._ancestral,
            site_likelihoods=sitelh,
            site_rates=self._rates,
        )
        result = self._session.run(self._on(request, fitted), quiet=True)
        if sitelh:
            self._output.save("sitelh", result.files["sitelh"].replace(b"tree1", b"Site_Lh"), "Site log-likelihoods")
        if self._rates:
            self._output.save("rate", tables.rates(result), "Site-specific rates")
        if not self._ancestral:
            return []
        self._output.save("state", tables.states(result, self._least_probability), "Ancestral state")
        nodes = drawn(result["ancestral_tree"], self._outgroup)
        return [newick.labels_by_split(nodes)]

    def _write_bootstrap(self, found: Result, fitted: Data, names: list[str]) -> None:
        output, flag = self._output, self._support.bootstrap
        trees = found.files["ufboot-trees.nwk" if flag == "B" else "bootstraps.nwk"]
        if flag == "B":
            output.save("splits.nex", splits_nexus(trees, names), "Split support values")
        if flag != "B" or self._keeps_trees:
            output.save("ufboot" if flag == "B" else "boottrees", trees, "Bootstrap trees")
        if flag == "bonly":
            return
        consensus = self._session.run(consensus_request(trees, rule="extended"), quiet=True)["tree"]
        request = requests.evaluate_request(File(), consensus, **self._fit, fix_model=True)
        result = self._session.run(self._on(request, fitted), quiet=True)
        tree = drawn(result["tree"], self._outgroup)
        newick.label_inner_nodes(tree, [newick.labels_by_split(newick.parse(consensus))])
        output.info(f"Log-likelihood of consensus tree: {result['log_likelihood']:.3f}")
        self._report.add_consensus(result, tree, len(trees.splitlines()))
        output.save("contree", written(tree), "Consensus tree")

    def _write_user_trees(self, trees: File, fitted: Data) -> None:
        if self._sitelh or not self._tests:
            fixed = self._search.fix_lengths
            request = requests.evaluate_request(
                File(), trees, **self._fit, fix_model=True, fix_lengths=fixed, site_likelihoods=self._sitelh
            )
            result = self._session.run(self._on(request, fitted))
            if self._sitelh:
                self._output.save("sitelh", result.files["sitelh"].replace(b"tree", b"Tree"), "Site log-likelihoods")
        if self._tests:
            request = topotest_request(File(), trees, **self._fit, replicates=self._test_replicates)
            result = self._session.run(self._on(request, fitted))
        lines = self._redrawn(result.files.get("trees.nwk") or result.files["tree.nwk"]).splitlines()
        scored = enumerate(zip(result["trees"], lines, strict=True), 1)
        text = "".join(f"[ tree {number} lh={tree['log_likelihood']:.6f} ]{line}\n" for number, (tree, line) in scored)
        self._output.save("trees", text, "Evaluated user trees")
        self._report.add_section("USER TREES", tables.user_trees(result, self._tests))
