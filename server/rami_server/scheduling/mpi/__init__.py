"""Spreads units over MPI ranks. Rank 0 keeps the plans and the queue; the others claim units and report back."""
