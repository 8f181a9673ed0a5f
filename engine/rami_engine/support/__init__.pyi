from .concordance import Vote as Vote
from .summary import SearchSummary as SearchSummary
