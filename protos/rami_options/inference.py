"""The result of each request is a JSON summary and named files; docs/commands.md lists them."""

from functools import partial
from typing import ClassVar

from rami_options.data import OUTGROUP, REPRESENTATION, Branches, Data
from rami_options.declaring import File, Options, field, option

STRATEGIES = ("auto", "fast", "thorough", "adaptive", "simplified", "standard")
STOP_RULES = ("off", "sn-normal", "sn-rell", "kh", "kh-mult")
METRICS = ("fbp", "tbe", "ufboot", "sh-alrt")

_SEARCH, _SUPPORT, _SELECTION, _OUTPUT = "Search", "Support", "Model selection", "Output"
_SITE_RATES = partial(option, help="Write each site's posterior mean rate.", heading=_OUTPUT)
_MERGE = partial(option, help="Join partitions while the criterion improves, and write the scheme.")
_CONSTRAINT = partial(
    option, help="A tree whose splits must all be kept.", more="It may be multifurcating, and lack taxa.", newick=True
)


class Starts(Options, heading=_SEARCH):
    """The start trees of a search. If all is absent, the strategy decides."""

    parsimony: int | None = field(1, keyword="parsimony_starts")
    random: int | None = field(2, keyword="random_starts")
    trees: File | None = option(
        3,
        "The start trees: pars{N}, rand{N} or a file, or several of these with commas between.",
        more="Here the file only. Taxa that a tree lacks are added by parsimony.",
        keyword="tree",
        metavar="STARTS",
        newick=True,
    )


class Candidates(Options, heading=_SELECTION):
    """Which models compete, and how they are ranked. An empty list narrows nothing."""

    criterion: str = option(1, "What ranks models.", choices=("bic", "aic", "aicc"), default="bic")
    exhaustive: bool = option(2, "Fit every candidate model, with no heuristics.")
    matrices: tuple[str, ...] = option(3, "Try only these matrices, as in HKY,GTR or LG,WAG.")
    frequencies: tuple[str, ...] = option(4, "Try only these frequency modes, as in FO,FC.")
    rates: tuple[str, ...] = option(5, "Try only these rate models, from E,I,G,I+G,R,I+R.")
    max_categories: int | None = option(6, "The most FreeRate categories.", default=10)
    ascertainment: bool = option(7, "Correct every candidate for absent constant sites.")
    mixtures: bool = option(30, "For protein, try the profile mixtures C10 to C60 too.")


class InferOptions(Options):
    """Predicts the difficulty, selects a model where none is given, searches, and estimates support."""

    data: Data = option(1)
    strategy: str = option(2, "How to search.", choices=STRATEGIES, default="auto", heading=_SEARCH)
    stop_rule: str = option(
        3, "When a search has converged.", choices=STOP_RULES, default="the strategy's own", heading=_SEARCH
    )
    starts: Starts = option(4)
    constraint: File | None = _CONSTRAINT(9, heading=_SEARCH)
    spr_radius: int | None = option(6, "How many branches away a subtree may be regrafted.", above=0, heading=_SEARCH)
    epsilon: float | None = option(
        7, "The least gain in log-likelihood that earns another round.", above=0, heading=_SEARCH
    )
    representation: str = REPRESENTATION(60, heading=_SEARCH)
    support: tuple[str, ...] = option(10, "Branch support.", choices=METRICS, unordered=True)
    replicates: int | None = option(
        11,
        "Bootstrap replicates.",
        more="That is, by the MRE criterion.",
        least=1,
        absent="auto",
        default="auto",
        heading=_SUPPORT,
    )
    max_replicates: int | None = option(14, "The most that auto may take.", least=1, default=1000, heading=_SUPPORT)
    alrt_replicates: int | None = option(
        40, "Of sh-alrt.", least=100, default="10000; 1000 above 1000 taxa", heading=_SUPPORT
    )
    refine_ufboot: bool = option(41, "Guard ufboot against a wrong model, by NNIs on each replicate.", heading=_SUPPORT)
    ufboot_trees: bool = option(42, "Write the trees of the ufboot replicates.", heading=_SUPPORT)
    concordance: bool = option(70, "Also each locus's tree, and gene and site concordance factors.", heading=_SUPPORT)
    outgroup: tuple[str, ...] = OUTGROUP(8)
    branches: Branches = option(5)
    candidates: Candidates = option(12)
    merge: bool = _MERGE(50, heading=_SELECTION)
    pmsf: bool = option(31, "Search under each site's posterior mean profile, not a mixture.", heading=_SELECTION)
    guide_tree: File | None = option(
        32,
        "The tree on which --pmsf fits the mixture.",
        default="from a quick search",
        implies=("pmsf",),
        newick=True,
        heading=_SELECTION,
    )
    collapse: bool = option(43, "Write branches of no length as polytomies.", heading=_OUTPUT)
    site_rates: bool = _SITE_RATES(30)
    no_report: bool = option(
        13,
        "Whether to write the HTML report and the drawing.",
        more="True leaves them out.",
        keyword="report",
        flag="--report/--no-report",
        negated=True,
        heading=_OUTPUT,
    )


class EvaluateOptions(Options):
    """Fits branch lengths and free parameters on given trees. The summary describes the best, and lists all."""

    trees: File | None = option(2, "One tree, or several.", keyword="tree", newick=True, required=True, positional=True)
    data: Data = option(1)
    fixed: ClassVar[bool] = option(None, "Fit nothing: score the tree as it is.", implies=("fix_lengths", "fix_model"))
    fix_lengths: bool = option(4, "Keep the tree's branch lengths.")
    fix_model: bool = option(5, "Keep the model's parameter values.")
    site_likelihoods: bool = option(6, "Write each site's log-likelihood.")
    ancestral: bool = option(7, "Write the marginal probabilities of the ancestral states.")
    site_rates: bool = _SITE_RATES(30)
    outgroup: tuple[str, ...] = OUTGROUP(8)
    epsilon: float | None = option(
        9, "Fit until a round gains less than this.", above=0, default=0.001, heading="Branch lengths"
    )
    representation: str = REPRESENTATION(60)
    branches: Branches = option(3)


class CheckOptions(Options):
    """What was read, what is odd about it, and the route and the memory of an inference."""

    data: Data = option(1)
    reduce: bool = option(2, "Write the alignment without repeated sequences, and all-gap ones and sites.")
    infer: InferOptions | None = option(3, more="The options of the inference, without its data.", lacks="data")


class StartsOptions(Options):
    """Start trees alone, with no likelihood: one parsimony tree, if `starts` is absent."""

    starts: Starts = option(2)
    constraint: File | None = _CONSTRAINT(3, heading=_SEARCH)
    data: Data = option(1)


class ModelsOptions(Options):
    """Model selection alone. Partitions that name a model are selected for too."""

    tree: File | None = option(2, "The tree to compare models on.", default="by parsimony", newick=True)
    candidates: Candidates = option(3)
    merge: bool = _MERGE(50)
    data: Data = option(1)
    branches: Branches = option(4)


class DifficultyOptions(Options):
    exact: bool = option(2, "Compute the difficulty from its definition, with 100 searches.")
    data: Data = option(1)


class WarmupOptions(Options):
    """Compiles the kernels into the cache. Submit it with `redo`, because the cache may have gone since."""

    states: tuple[int, ...] = option(
        1, "Compile for data with N states.", default="4, 20 and 2", metavar="N", repeated=True, positional=True
    )
