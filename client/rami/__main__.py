"""`python -m rami` is the `rami` command."""

from rami.cli import main

main()
