"""The daemon's side of comparing inference programs: their input files, and the report."""
