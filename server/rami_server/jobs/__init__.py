"""The life of a job: submitted, prepared, run, saved, paused, resumed and finished."""
