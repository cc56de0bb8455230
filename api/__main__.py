"""`python -m treetally` is the command line."""

from ._cli import run

run()
