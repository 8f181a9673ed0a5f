from rami_engine.search.moves import Moves as Moves
