"""IQ-TREE's flags, in the spellings of its versions 1, 2 and 3."""

from rami.standin.flags import Flags

FLAGS = Flags(
    "rami-iqtree",
    translated="""
        --help -h -?, --version -V, -s --aln --msa FILE, -st --seqtype TYPE, -fconst COUNTS,
        -p -spp --partition FILE, -q -spj FILE, -Q -sp FILE, -S FILE,
        --prefix -pre PATH, -T -nt --threads N, --threads-max -ntmax N, --seed N, --redo, --redo-tree, -mredo, --quiet,
        -m --model MODEL, -a --alpha N, -i --pinv N, --gamma-median -gmedian, -blmin N, -blmax N,
        --mix-opt -mwopt,
        --mset --models LIST, --msub SOURCE, --mfreq --freqs LIST, --mrate --rates LIST, --madd LIST, --cmin N,
        --cmax N, --merit NAME, -AIC, -AICc, -BIC, --merge [METHOD], --rcluster N, --rclusterf N, --rcluster-max N,
        --merge-model LIST, --merge-rate LIST, --tree-freq -ft FILE, --site-freq -fs FILE,
        -t --tree -starttree FILE, -te FILE, --tree-fix, -blfix -fixbr, --show-lh, -g FILE, -o NAMES, --fast, -n N,
        --runs N, --epsilon -me N, --polytomy -czb,
        -B -bb --ufboot N, --bnni, --boot-trees -wbt, -b --boot N, --bcon -bc N, --bonly -bo N, --tbe, --alrt N,
        --ancestral -asr, --asr-min N, --rate -wsr, --mlrate, --sitelh -wsl,
        --trees -z FILE, --test -zb N, --test-weight -zw, --test-au -au,
        --gcf FILE, --scf N, -con --con-tree, -minsup --sup-min N, -sup --support FILE, -rf_all --tree-dist-all
    """,
    without_effect={
        "it tunes IQ-TREE's search, and Rami has its own": """
            --ninit N, --ntop N, --nbest N, --nstop -numstop N, --perturb -pers N, --radius -sprrad N, --allnni, -djc,
            -nni1, -nni5, --pathogen, --pathogen-force
        """,
        "it tunes IQ-TREE's ultrafast bootstrap, and Rami's stops by its own rule": """
            --nmax -nm N, --nstep N, --bcor N, --beps N
        """,
        "Rami leaves out hopeless candidates by its own rules": "--score-diff N",
        "Rami rejects no tree that lies within the accuracy of its fit": "--au-epsilon N",
        "Rami looks for a terrace after every search, and logs one that it finds": "--terrace, --no-terrace",
        "Rami chooses its own kernels, and spreads its work by itself": "-lk NAME, --thread-site, --thread-model",
        "Rami tells sequential from interleaved PHYLIP by itself": "--sequential",
        "it tunes IQ-TREE's optimiser, and Rami has its own": "--opt-gamma-inv, -optalg NAME, -eps N",
        "Rami always rescales its likelihoods": "--safe",
        "identical sequences are in every tree": "--keep-ident",
        "the daemon keeps to the memory that it may use, and `rami serve --memory` sets less": "--mem SIZE",
        "the daemon saves its work every second": "--cptime N, --undo",
        "Rami has one level of detail": "-v --verbose, -vv, --no-outfiles",
    },
    unsupported={
        "Rami compares models on one tree. Run the best few models and compare their BIC": "--mtree",
        "Rami's test of single branches is --alrt N": "--abayes, --lbp, --sprta",
        "Rami fits each branch or none": "-blscale",
        "Rami's bounds on the gamma shape are fixed. Give the shape with -a": "--alpha-min -amin",
        "Rami compares models of one type of data": "--modelomatic",
        "Rami has no jackknife": "-J --ufjack, -j --jack, --jack-prop",
        "Rami resamples sites within partitions": "--sampling -bsam",
        "Rami's ultrafast bootstrap trees have no lengths. Use -wbt": "--wbtl",
        "Rami counts concordant sites by parsimony. Use --scf": "--scfl",
        "Rami does not date trees": "--date, --date-options, --date-tip, --date-root, --date-ci, --dating",
        "Rami has no likelihood mapping": "--lmap, --lmclust, --quartetlh -wql",
        "Rami has no tests of symmetry": "--symtest, --symtest-only, --symtest-remove-bad, --symtest-remove-good",
        "Rami reads no definitions of models": "--mdef",
        "Rami's site profiles are posterior means": "--freq-max -fmax",
        "use `rami simulate`": "--alisim, -r, -ru",
        "use `rami distance`": "-rf, -rf_adj",
        "Rami does not write that file": """
            -wsplits, -alninfo, -wpl, -wspr, -wspm, -wspmr, -wslr, -wslm, -wslmr, --treels -wt, -net, --df-tree,
            --cf-verbose, --cf-quartet
        """,
    },
)
