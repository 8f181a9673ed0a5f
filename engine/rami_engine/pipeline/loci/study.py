"""An inference with its findings, and with `concordance` a tree for each locus and how far they agree."""

import dataclasses

from rami_engine import sources
from rami_engine.alignment.summary import sequence_gaps
from rami_engine.errors import InputError
from rami_engine.formats.newick import parse_newick
from rami_engine.pipeline.inference.findings import Evidence, find
from rami_engine.pipeline.inference.plan import prepare_infer
from rami_engine.pipeline.inference.state import Inference
from rami_engine.pipeline.loci.concordance import Concordance, measure
from rami_engine.pipeline.loci.gene_trees import GeneTrees, Recall
from rami_engine.pipeline.work import Host, Output, Work, merged
from rami_engine.route.tuning import Tuning
from rami_engine.support.tree_sets.rogues import find_rogues
from rami_engine.work.plan import Plan, together
from rami_options.inference import InferOptions

_SHARED = ("data", "branches", "candidates", "strategy", "stop_rule", "spr_radius", "epsilon", "representation")
"""What the loci take from the options. A constraint or a start tree would lead them to agree."""


class Study:
    def __init__(
        self, options: InferOptions, job: Host, recall: Recall | None = None, tuning: Tuning = Tuning()
    ) -> None:
        self.concordance: Concordance | None = None
        """Once the plan has ended. A time limit leaves the inference alone."""
        self._job, self._outputs, self._rogues = job, list[Output](), list[int]()
        self._inference, genes = prepare_infer(options, job, tuning), None
        if options.concordance:
            genes = GeneTrees(InferOptions(**{name: getattr(options, name) for name in _SHARED}), job, recall)
            if len(genes.loci) < 2:
                raise InputError("--concordance needs several loci. Give a folder, or the loci with --partitions.")
        self.work = dataclasses.replace(self._inference, plan=self._plan(genes), finish=self._finish)

    def _plan(self, genes: GeneTrees | None) -> Plan[Inference]:
        inferring = self._inference.plan
        assert inferring is not None
        found = yield from (self._with_loci(inferring, genes) if genes else inferring)
        replicates = found.estimates.bootstrap_trees or found.estimates.ufboot_trees
        self._rogues = yield from find_rogues(found.fit.topology, replicates, found.tuning.support.rogues)
        return found

    def _with_loci(self, inferring: Plan[Inference], genes: GeneTrees) -> Plan[Inference]:
        found, _ = yield from together([inferring, genes.plan()], in_order=True)
        entries = genes.entries()
        trees = [(entry["name"], parse_newick(entry["tree"])) for entry in entries if "error" not in entry]
        self.concordance = yield from measure(found.tree, trees, found.dataset, self._job)
        found.cite(sources.CONCORDANCE)
        self._outputs.append(genes.output(entries))
        return found

    def _finish(self, found: Inference) -> Output:
        factors = [self.concordance.output()] if self.concordance else []
        output, names = self._inference.finish(found), found.dataset.names
        evidence = Evidence(
            summary=output.summary,
            tree=found.tree,
            supports=found.supports,
            outgroup=found.presenter.outgroup,
            gaps=dict(zip(names, sequence_gaps(found.dataset).tolist(), strict=True)),
            rogues=[names[taxon] for taxon in self._rogues],
        )
        return merged(output, *self._outputs, *factors, Output({"findings": find(evidence)}))


def prepare_study(options: InferOptions, job: Host, tuning: Tuning = Tuning()) -> Work[Inference]:
    return Study(options, job, tuning=tuning).work
