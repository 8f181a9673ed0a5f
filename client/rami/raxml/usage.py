"""The texts of --version and --help."""

from rami.cli.standins import version_word
from rami_protos import VERSION

# Probes take the word after "RAxML-NG v." at the start of a line, or all from there up to "released".
BANNER = f"""\
rami-raxml {VERSION}: Rami, with the command line of RAxML-NG. This program is not RAxML-NG.
RAxML-NG v. {version_word("2.0")} released as part of Rami"""

USAGE = """\
Usage: rami-raxml [COMMAND] [OPTIONS]

Commands:
  --search       search for the best tree (the default); --search1 from one random tree; --fast quickly
  --all          search, bootstrap and draw support on the best tree; --allfast is --all --fast
  --sh [N]       SH-aLRT support from N replicates, on --tree FILE or after a search
  --gcf FILE     the gene concordance factors that these gene trees give to --tree
  --evaluate     fit the model and branch lengths on --tree; --loglh fits nothing
  --sitelh       each site's log-likelihood on --tree
  --ancestral    marginal ancestral states on --tree
  --mutmap       the changes on each branch of --tree
  --bootstrap    bootstrap trees alone
  --bsconverge   whether the trees of --bs-trees FILE are enough, by --bs-cutoff X
  --bsmsa        --bs-trees N bootstrap alignments
  --support      the support that --bs-trees FILE gives to --tree
  --terrace      whether missing data put --tree on a terrace, and its size
  --start        parsimony or random start trees
  --rfdist FILE  Robinson-Foulds distances; --rf writes no files
  --consense [STRICT | MR | MR<n> | MRE]  the consensus of --tree
  --check        check the alignment; --parse also writes PREFIX.raxml.rba, which --msa reads
  --pythia       predict the difficulty; --pt writes no files
  --moose        select a model

Input:    --msa FILE  --model STRING|FILE  --data-type DNA|AA|BIN  --msa-format FASTA|PHYLIP|VCF
          --tree auto|FILE|pars{N},rand{N}  --tree-constraint FILE  --site-weights FILE
Output:   --prefix PATH  --redo  --nofiles  --outgroup NAMES  --precision N  --log LEVEL
Run:      --seed N  --threads N|auto|auto{N}
Model:    --brlen linked|scaled|unlinked  --blmin X  --blmax X  --opt-model on|off  --opt-branches on|off
Search:   --opt-topology adaptive|classic|simplified|fast|off
          --adaptive [on|off]  --extra simplified-on  --spr-radius N  --lh-epsilon X
          --stop-rule, --stopping-criterion off|sn-normal|sn-rell|KH|KH-mult
Support:  --bs-trees N|autoMRE|autoMRE{N}|FILE  --bs-metric fbp,tbe,sh|gcf  --sh-reps N

Flags that tune RAxML-NG's own engine get a note. A feature that Rami lacks is an error."""
