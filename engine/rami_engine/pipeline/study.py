"""An inference, and with `concordance` the rest of a study: a tree for each locus, and how far they agree."""

import dataclasses

from rami_engine import sources
from rami_engine.errors import InputError
from rami_engine.formats.newick import parse_newick
from rami_engine.pipeline.concordance import Concordance, measure
from rami_engine.pipeline.infer import prepare_infer
from rami_engine.pipeline.inference import Inference
from rami_engine.pipeline.loci import GeneTrees, Recall
from rami_engine.pipeline.work import Host, Output, Work, merged
from rami_engine.work.plan import Plan, together
from rami_options.inference import InferOptions

_SHARED = ("data", "branches", "candidates", "strategy", "stop_rule", "spr_radius", "epsilon")
"""What the loci take from the options. A constraint or a start tree would lead them to agree."""


class Study:
    def __init__(self, options: InferOptions, job: Host, recall: Recall | None = None) -> None:
        self.concordance: Concordance | None = None
        """Once the plan has ended. A time limit leaves the inference alone."""
        self._job, self._outputs = job, list[Output]()
        self.work = self._inference = prepare_infer(options, job)
        if options.concordance:
            genes = GeneTrees(InferOptions(**{name: getattr(options, name) for name in _SHARED}), job, recall)
            if len(genes.loci) < 2:
                raise InputError("--concordance needs several loci. Give a folder, or the loci with --partitions.")
            self.work = dataclasses.replace(self.work, plan=self._plan(genes), finish=self._finish)

    def _plan(self, genes: GeneTrees) -> Plan[Inference]:
        assert self._inference.plan is not None
        found, _ = yield from together([self._inference.plan, genes.plan()], in_order=True)
        entries = genes.entries()
        trees = [(entry["name"], parse_newick(entry["tree"])) for entry in entries if "error" not in entry]
        self.concordance = yield from measure(found.tree, trees, found.dataset, self._job)
        found.cite(sources.CONCORDANCE)
        self._outputs.append(genes.output(entries))
        return found

    def _finish(self, found: Inference) -> Output:
        factors = [self.concordance.output()] if self.concordance else []
        return merged(self._inference.finish(found), *self._outputs, *factors)


def prepare_study(options: InferOptions, job: Host) -> Work[Inference]:
    return Study(options, job).work
