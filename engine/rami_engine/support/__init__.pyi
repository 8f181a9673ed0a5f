from .concordance import Vote as Vote
from .estimates import Support as Support
from .summary import SearchSummary as SearchSummary
