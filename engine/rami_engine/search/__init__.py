"""Start trees, rounds of moves, strategies and stopping rules."""
