"""A fitted tree as the user gets it: the summary's keys, and the tree and model files."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from rami_engine.formats.load import Loaded
from rami_engine.formats.newick import write_newick
from rami_engine.formats.sites.partitions import write_models
from rami_engine.likelihood.fit import Fit
from rami_engine.models.blocks.codons import CodonMatrix
from rami_engine.models.criteria import criteria, free_parameters
from rami_engine.models.model import Linkage, Model
from rami_engine.models.spelling import model_name, spell_model
from rami_engine.pipeline.work import Host, Output, lines
from rami_engine.trees.convert import to_tree
from rami_engine.trees.rooting import root_on_outgroup
from rami_engine.trees.topology import Topology
from rami_engine.trees.tree import Tree


@dataclass(frozen=True)
class Presenter:
    job: Host
    loaded: Loaded
    linkage: Linkage = Linkage.SCALED
    outgroup: Sequence[str] = ()

    def tree(self, topology: Topology, *, node_labels: Sequence[str] | None = None, warn: bool = False) -> Tree:
        """Rooted on the outgroup. Unlinked lengths are averaged over the sites."""
        dataset = self.loaded.dataset
        sites = [partition.sites for partition in dataset.partitions]
        tree = to_tree(topology, dataset.names, node_labels=node_labels, set_weights=sites)
        if self.outgroup:
            tree, warnings = root_on_outgroup(tree, self.outgroup, node_labels=node_labels is not None)
            for warning in warnings if warn else ():
                self.job.warn(warning)
        return tree

    def newick(self, topology: Topology) -> str:
        return write_newick(self.tree(topology))

    def describe(self, fit: Fit, tree: Tree) -> Output:
        """`tree` is the fit's, from `self.tree`."""
        dataset = self.loaded.dataset
        parameters = free_parameters(fit.models, dataset.taxa, self.linkage, fit.topology.absent_branches)
        aic, aicc, bic = criteria(fit.log_likelihood, parameters, dataset.sites)
        newick, model = write_newick(tree), write_models(dataset, fit.models, self.loaded.columns)
        partitions: list[dict[str, Any]] = [
            {
                "name": partition.name,
                "type": partition.type.value,
                "sites": partition.sites,
                "patterns": partition.patterns,
                "model_name": model_name(own),
                "model": spell_model(own),
                "parameters": _parameters(own),
                **_codon_values(own),
            }
            for partition, own in zip(dataset.partitions, fit.models, strict=True)
        ]
        files = {"tree.nwk": lines([newick]), "model.txt": lines([model])}
        back, lengths = fit.topology.back, fit.topology.lengths
        if lengths.shape[1] > 1:
            for index, described in enumerate(partitions):
                described["tree"] = self.newick(Topology(back, lengths[:, [index]]))
            files["partition-trees.nwk"] = lines(described["tree"] for described in partitions)
        summary = {
            "log_likelihood": fit.log_likelihood,
            "tree": newick,
            "model": model,
            "free_parameters": parameters,
            "aic": aic,
            "aicc": aicc,
            "bic": bic,
            "taxa": dataset.taxa,
            "sites": dataset.sites,
            "patterns": dataset.patterns,
            "type": self.loaded.type,
            "partitions": partitions,
            **(_codon_values(fit.models[0]) if len(partitions) == 1 else {}),
        }
        return Output(summary, files)


def _parameters(model: Model) -> dict[str, Any]:
    """The numbers of the model's string. Those of a published matrix are left out, as they are there."""
    values = {key: value for block in model.blocks.values() for key, value in block.described().items()}
    return {"multiplier": model.multiplier} | values


def _codon_values(model: Model) -> dict[str, float]:
    matrix = model.matrix
    return matrix.described() | {"genetic_code": matrix.genetic_code} if isinstance(matrix, CodonMatrix) else {}


def node_names(taxa: Sequence[str]) -> list[str]:
    """[inner node]. None is a taxon's name."""
    stem = "Node"
    while any(name.startswith(stem) and name[len(stem) :].isdigit() for name in taxa):
        stem += "_"
    return [f"{stem}{number}" for number in range(1, len(taxa) - 1)]
