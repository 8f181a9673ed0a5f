from .concordance import Vote as Vote
from .rogues import find_rogues as find_rogues
from .summary import SearchSummary as SearchSummary
