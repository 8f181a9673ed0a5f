from .tables import tsv as tsv
from .trees import read_tree as read_tree
