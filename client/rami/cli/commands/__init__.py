"""One module for each subcommand, with a Click command called `command`."""
