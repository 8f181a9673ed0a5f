"""The SQLite database: jobs, their checkpoints, logs and results, and their input files."""
