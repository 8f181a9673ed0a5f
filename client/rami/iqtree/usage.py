"""The texts of --version and --help."""

from rami.cli.standins import OWN_VERSION, version_word

_VERSION = version_word("2.0")
# nf-core takes the first word of all, GToTree the fourth, and Gubbins the fourth of the line that starts with IQ-TREE.
BANNER = f"""\
{OWN_VERSION} (rami-iqtree) version {_VERSION}
IQ-TREE multicore version {_VERSION} is IQ-TREE's command line alone. This program is Rami, not IQ-TREE."""

USAGE = """\
Usage: rami-iqtree -s ALIGNMENT [-p PARTITIONS] [-m MODEL] [OPTIONS]

Input:       -s FILE[,FILE...]|FOLDER  -st DNA|AA|BIN|MORPH|CODON[n]  -fconst A,C,G,T
Partitions:  -p (scaled lengths), -q (equal), -Q (unlinked), -S (a tree for each) FILE|FOLDER
Output:      --prefix PATH  --redo  --quiet  -o NAMES  --polytomy
Run:         -T N|AUTO  --threads-max N  --seed N
Model:       -m MODEL  -a ALPHA  -i SHARE  --gamma-median  --mix-opt  -ft TREE  -fs FILE  -blmin X  -blmax X
Selection:   -m MFP|TEST|MF|TESTONLY[+ASC][+MERGE]  --mset LIST  --msub SOURCE  --mfreq LIST  --mrate LIST
             --madd LIST  --cmin N  --cmax N  --merit AIC|AICc|BIC  --merge [none]
Search:      -t FILE|PARS|RANDOM  -g FILE  --fast  --runs N
No search:   -te FILE  -n 0  -blfix  --show-lh
Support:     -B N  --bnni  -wbt  -b N  --bcon N  --bonly N  --tbe  --alrt N
Sites:       --ancestral  --asr-min X  --rate  --sitelh
Tests:       -z FILE  -zb N  -zw  -au
Given trees: -t TREE --gcf TREES  -t TREE --scf N -s ALIGNMENT  -t TREES -con [-minsup X] | -sup TREE | -rf_all

The spellings of IQ-TREE 1 work too. Flags that tune IQ-TREE's own search get a note.
A feature that Rami lacks is an error."""
