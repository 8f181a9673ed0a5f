"""The tuned numbers of Rami's own searches. The published strategies take theirs from the papers.

Gains and losses are in log-likelihood units.
"""

from dataclasses import dataclass

from rami_engine.plain import plain
from rami_engine.search.moves import Moves


@plain
@dataclass(frozen=True, kw_only=True)
class StartTuning:
    """Of parsimony trees. Chosen on the benchmark's large alignments, and on simulated ones of up to 100,000 taxa."""

    exhaustive_taxa: int = 600
    """Up to here every branch is tried for each taxon and each subtree, which takes quadratic time."""
    exhaustive_words: int = 20_000_000
    """Taxa times the words of all tips, up to which every branch is tried for each subtree."""
    polishing_rounds: int = 4
    polishing_hill: float = 2.0
    """Beyond those sizes: the most rounds of moves nearby, and the extra steps that a move's way may cost."""
    coverage_sites: int = 512
    """The characters that say who has data. From 100 to 10,000 did as well on 13572_8."""


@plain
@dataclass(frozen=True, kw_only=True)
class SearchTuning:
    """Of the ordinary `fast` and `auto`, and of bootstrap replicates. Chosen on TreeBASE alignments from other studies
    than the benchmark's. Wider rounds find more, and cost more."""

    climbing: Moves = Moves(name="SPR", radius=10, cutoff=10.0, refit_margin=8.0, smoothing=1, reach=3)
    interchanges: Moves = Moves(name="NNI", refit_margin=5.0, reach=3)
    far: Moves = Moves(name="Far SPR", radius=20, cutoff=40.0, refit_margin=15.0, shortlist=3, smoothing=2, reach=3)
    careful: Moves = Moves(
        name="Careful SPR", radius=25, cutoff=20.0, refit_margin=15.0, shortlist=3, smoothing=2, reach=3, trial_margin=3
    )
    usual_score_per_taxon: float = -100.0
    """The rounds' cutoffs and margins hold up to here. See `signal`."""
    epsilon: float = 0.05
    """The gain that earns another round, and how closely the result is fitted."""
    least_fusion_gain: float = 0.01
    """A smaller one may be rounding."""
    least_ratchet_gain: float = 0.1
    """Of a turn of `fast`. It can be small, since the turns are few."""
    turns_per_patience: int = 3
    """Bounds a ratchet that keeps gaining a little."""
    far_ratchet_signal: float = 16.0
    """From here on, resampling changes so little that a turn of the ratchet must look farther to find anything new."""
    perturbation_patience: tuple[int, int] = (3, 12)
    """How many perturbations in a row may fail, in the last search of `auto` and in every search of `thorough`."""
    replicate_tolerance: float = 3e-4
    """For each link. It brings a replicate's branch that should have no length well below `NO_CHANGE`."""
    starts: StartTuning = StartTuning()

    def signal(self, score: float, taxa: int) -> float:
        """How many times the data of a usual gene each taxon has. The losses on the way to a better place grow in
        proportion, and so must the bounds on them."""
        return max(1.0, score / taxa / self.usual_score_per_taxon)

    def negligible_gain(self, taxa: int) -> float:
        """A difference that is not worth searching on for. Each branch adds a little noise."""
        return max(0.1, taxa / 150)

    def patience(self, difficulty: float) -> int:
        """How many turns of the ratchet may fail in a row. Beyond 0.6, more effort finds only equally good trees."""
        return 1 + int(7 * min(difficulty, 0.6))

    def most_searches(self, difficulty: float) -> int:
        return 4 + int(5 * min(difficulty, 0.6))


@plain
@dataclass(frozen=True, kw_only=True)
class RegionTuning:
    """Of the search by regions. Chosen on the benchmark's eight large alignments and on 10454_1.

    Sizes of data are in `Dataset.work`. A share is of the log-likelihood.
    """

    region_nodes: int = 96
    far_region_nodes: int = 250
    """The least nodes in a region. Small ones run side by side and stay in cache, and far rounds need room."""
    border_reach: int = 3
    """How far a cut keeps from the last pass's, so that the moves which that one barred can be made."""
    guided: Moves = Moves(
        name="Guided SPR", radius=20, proposals=4, slack=0.7, hill=4.0, refit_margin=6.0, smoothing=1, reach=2
    )
    wide: Moves = Moves(
        name="Wide SPR",
        radius=20,
        proposals=12,
        slack=6.0,
        hill=12.0,
        refit_margin=12.0,
        shortlist=2,
        smoothing=2,
        reach=2,
    )
    interchanges: Moves = Moves(name="NNI", refit_margin=2.0, reach=2)
    least_gain: float = 0.02
    """Of a move."""
    epsilon_per_taxon: float = 0.002
    """The gain that earns another round."""
    most_rounds: int = 12
    far_rounds: int = 4
    sampled_rounds: int = 3
    """Bounds on the time in one region: of guided rounds, of far ones, and of far ones on a sample of the sites."""
    longest: int = 8
    """The branches of a region whose subtrees a far round tries everywhere, with no cutoff."""
    patience: int = 5
    least_perturbation_gain: float = 0.1
    most_perturbing_passes: int = 3
    """A region is perturbed until so many turns in a row gain less than that. Each turn costs about a twentieth of
    `auto`. Chosen on TreeBASE alignments of 170 to 600 taxa from the tuning studies."""
    population: int = 4
    failed_generations: int = 2
    most_generations: int = 30
    """Of `thorough`: the trees that are perturbed side by side, and when it gives up."""
    gaining_taxa: float = 0.6
    """A far round is worth repeating if it gains the least gain of a move for this share of the taxa."""
    biased_signal: float = 9.0
    """From here on, parsimony errs more by its bias than by chance, so more of its proposals are scored."""
    site_rich_signal: float = 12.0
    """From here on, resampling moves next to nothing and parsimony may never propose the likeliest place."""
    sampled_signal: float = 4.0
    least_sample: float = 0.05
    """Far rounds on site-rich data see as many sites as have that signal, and at least this share."""
    sampled_gain: float = 2.0
    """A smaller gain on a sample of the sites is nearly always a loss on all of them."""
    gappy_share: float = 0.6
    """With fewer known cells, a taxon fits many places by parsimony, so a few proposals can miss the likeliest."""
    patchy_share: float = 0.25
    """With fewer, most pairs of taxa share no site, and every start tree goes by coverage too."""
    drawn_work: int = 5_000_000
    """From here on a site's category is drawn. Below, the noise costs more than the likeliest one's bias does."""
    moderate_work: int = 10_000_000
    """Up to here `auto` can afford more searches, and dearer rounds."""
    most_searches: int = 6
    huge_taxa: int = 8_000
    """From here on, one search has regions enough to vary, and no two searches agree."""
    most_mixture_pairs: int = 200_000
    """Patterns times categories, up to which a profile mixture is affordable in a last pass."""
    most_ratchet_passes: int = 3
    ratchet_share: float = 1.5e-4
    most_deep_passes: int = 5
    deep_share: float = 3e-5
    """Each series of passes ends at that number, or when a pass gains less than that share."""
    first_fit_share: float = 3e-4
    rough_fit_share: float = 1e-4
    last_fit_shares: tuple[float, float] = (1.5e-5, 3e-6)
    """How closely the whole tree is fitted: before the passes, before a fusion, and to end `fast` and `auto`."""
    model_taxa: int = 200
    model_work: int = 1_200_000
    model_sites: int = 300
    """The models' few parameters are first fitted to a sample of this size, with that many sites of each partition."""
