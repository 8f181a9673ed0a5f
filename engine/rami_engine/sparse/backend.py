from rami_engine.search.moves import Anywhere as Anywhere
from rami_engine.sparse.working_tree import aim as aim
