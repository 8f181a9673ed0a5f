"""A paragraph for the methods section of a paper, with its references."""

from collections.abc import Iterator, Sequence

from rami_engine import sources
from rami_engine.models import MIXTURES, protein_matrices, publication
from rami_engine.wording import counted
from rami_server.report.data import CRITERIA, ReportData

_MOST_LISTED = 6
_KNOWN = (*(value for value in vars(sources).values() if isinstance(value, sources.Source)), *sources.MATRICES)
_STRATEGIES = {
    "auto": "Rami's default strategy",
    "adaptive": f"the adaptive strategy {sources.ADAPTIVE}",
    "standard": f"the standard strategy of RAxML-NG {sources.RAXML_NG}",
    "simplified": f"the simplified strategy {sources.EARLY_STOPPING}",
}
_STOP_RULES = {
    "sn-normal": "a normal approximation of sampling noise",
    "sn-rell": "a RELL estimate of sampling noise",
    "kh": "the Kishino-Hasegawa test",
    "kh-mult": "the Kishino-Hasegawa test with a correction for multiple testing",
}


def _series(items: Sequence[str]) -> str:
    return f"{', '.join(items[:-1])} and {items[-1]}" if len(items) > 1 else items[0]


def _named(taxa: Sequence[str]) -> str:
    return _series(taxa) if len(taxa) <= _MOST_LISTED else f"{len(taxa):,} taxa"


def _alignment(data: ReportData) -> Iterator[str]:
    given, types = data.given, {part["type"] for part in data.partitions}
    sites = counted(data.sites, "codon" if types == {"codon"} else "site")
    yield (
        f"A phylogeny was inferred from an alignment of {data.taxa:,} sequences and {sites} by maximum likelihood "
        f"{sources.LIKELIHOOD}, with Rami {data.version}."
    )
    if "codon" in types and len(types) > 1:
        yield "Under a codon model, a codon counts as one site."
    if given.masks:
        yield "The alignment had first been masked."
    if given.drop_constant:
        is_mixed = len({"+ASC" in part["model_name"] for part in data.partitions}) > 1
        yield f"Constant sites had been left out{' where the model corrects for their absence' * is_mixed}."
    if given.site_weights:
        yield "Each column counts as many times as its given weight."
    if added := sum(given.constant_sites):
        yield f"The sites include {added:,} constant ones that were given as counts."


def _models(data: ReportData) -> Iterator[str]:
    parts, (_, criterion) = data.partitions, CRITERIA[data.criterion]
    if data.merged_from:
        outcome = "were kept apart" if len(parts) == data.merged_from else f"were merged into {len(parts):,}"
        yield (
            f"The sites were divided into {data.merged_from:,} partitions, which {outcome} by a variant of relaxed "
            f"clustering {sources.RELAXED_CLUSTERING} under the {criterion}."
        )
    if len(parts) == 1:
        yield f"The substitution model was {parts[0]['model_name']}."
    else:
        few = len(parts) <= _MOST_LISTED
        models = _series([f"{part['model_name']} for {part['name']}" for part in parts]) if few else "a model for each"
        start = f"The {len(parts):,} partitions had"
        if not data.merged_from:
            start = f"The sites were divided into {len(parts):,} partitions with"
        yield f"{start} {data.linkage} branch lengths, and {models}."
    # Under --merge, a model that the user gave is its partition's only candidate.
    if selected := [part for part in parts if len(part.get("candidates", ())) > 1]:
        subject = "It was" if len(parts) == 1 else "The models were"
        if len(selected) < len(parts):
            subject = f"For {len(selected):,} of the partitions, the model was"
        before = ", before the sites' frequency profiles were added" * any(
            "+SSF" in part["model_name"] for part in selected
        )
        how = "a fit of every candidate" if data.exhaustive else "a heuristic search of the candidates"
        yield f"{subject} selected by the {criterion}, in {how} {sources.SELECTION}{before}."
    matrices = dict.fromkeys(part["model_name"].partition("+")[0] for part in parts if part["type"] == "protein")
    for matrix in matrices:
        if matrix in MIXTURES or matrix in protein_matrices():
            yield f"{matrix} is a published amino-acid model ({publication(matrix)})."


def _search(data: ReportData) -> Iterator[str]:
    if data.difficulty:
        value = data.difficulty["difficulty"]
        yield f"The predicted difficulty of the alignment {sources.DIFFICULTY} was {value:.2f}."
    score = f"{'a' if data.exact else 'an approximate'} log-likelihood of {data.log_likelihood:.2f}"
    constraint = ", under a topological constraint" * data.constrained
    if not data.searches:
        yield (
            f"The analysis, with random seed {data.seed}{constraint}, reached its time limit before the tree search "
            f"had ended. The best tree until then has {score}."
        )
        return
    strategy = _STRATEGIES.get(data.strategy, f"the {data.strategy} strategy")
    searches = f"{len(data.searches):,} tree searches were" if len(data.searches) > 1 else "one tree search was"
    regions = " region by region" * data.by_regions
    yield f"With random seed {data.seed} and {strategy}, {searches} run{regions}{constraint}."
    if given := sum(search.start == "user" for search in data.searches):
        yield f"{'It' if len(data.searches) == 1 else f'Of these, {given:,}'} started from a given tree."
    if data.stop_rule in _STOP_RULES and sources.EARLY_STOPPING in data.sources:
        yield f"Rounds of moves were stopped by {_STOP_RULES[data.stop_rule]} {sources.EARLY_STOPPING}."
    yield f"The best tree has {score}."
    if data.summary and data.summary.distinct_topologies > 1:
        kept = sum(bool(search.plausible) for search in data.searches)
        yield (
            f"The searches found {data.summary.distinct_topologies:,} topologies, and the approximately unbiased test "
            f"{sources.AU_TEST} did not reject the trees of {kept:,} "
            f"of the {len(data.searches):,} searches at the 0.05 level."
        )


def _support(data: ReportData) -> Iterator[str]:
    by_metric = {support.metric: support for support in data.support if support.replicates}
    if standard := by_metric.get("fbp") or by_metric.get("tbe"):
        summaries = {"fbp": "bootstrap proportions", "tbe": f"transfer bootstrap expectations {sources.TRANSFER}"}
        yield (
            f"Branch support was estimated from {counted(standard.replicates, 'standard bootstrap replicate')} "
            f"{sources.BOOTSTRAP}, as {_series([text for metric, text in summaries.items() if metric in by_metric])}."
        )
        if standard.converged is not None:
            outcome = "had converged" if standard.converged else "had not converged"
            yield f"By the MRE criterion {sources.BOOTSTOPPING}, the replicates {outcome} at that number."
    if "ufboot" in by_metric:
        yield (
            f"Bootstrap support was approximated by the ultrafast bootstrap {sources.UFBOOT} in its second version "
            f"{sources.UFBOOT2}, with {by_metric['ufboot'].replicates:,} replicates over the trees of a stochastic "
            f"NNI search {sources.IQ_TREE}."
        )
        if data.refined_ufboot:
            yield "Each replicate's tree was then refined by NNIs on its own sample of the sites."
    if "sh-alrt" in by_metric:
        yield (
            f"Branches were tested by the SH-like approximate likelihood ratio test {sources.SH_ALRT}, with "
            f"{by_metric['sh-alrt'].replicates:,} replicates."
        )


def _final_tree(data: ReportData) -> Iterator[str]:
    if data.collapsed:
        yield "Branches that no site supports were collapsed."
    if data.root:
        yield (
            f"The outgroup of {_named(data.outgroup)} was not monophyletic, so the tree was rooted on its largest "
            f"clade, of {_named(data.root)}."
        )
    elif data.outgroup:
        many = "an outgroup of " * (len(data.outgroup) > _MOST_LISTED)
        yield f"The tree was rooted on {many}{_named(data.outgroup)}."


def describe_methods(data: ReportData) -> tuple[str, list[str]]:
    """The paragraph, and the references that it cites. Each claim rests on what ran, not on what was asked for."""
    sentences = [*_alignment(data), *_models(data), *_search(data), *_support(data)]
    told = " ".join(sentences)
    others = [source for source in data.sources if str(source) not in told and source != sources.SELECTION]
    if others:
        sentences.append(f"The analysis also used {_series([f'{source.method} {source}' for source in others])}.")
    sentences += _final_tree(data)
    paragraph = " ".join(sentences)
    return paragraph, sorted({source.reference for source in (*_KNOWN, *data.sources) if str(source) in paragraph})
