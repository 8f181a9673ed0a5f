"""How a job runs: its back end, its search, its fitter and its memory."""
