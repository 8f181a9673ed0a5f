from .names import tip_names as tip_names
from .rooting import root_on_outgroup as root_on_outgroup
from .rooting import unrooted as unrooted
from .splits import clade_names as clade_names
from .splits import last_descendants as last_descendants
from .splits import tree_splits as tree_splits
from .topology import Topology as Topology
from .tree import Tree as Tree
