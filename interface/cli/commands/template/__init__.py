"""`perishlot template`. Its arguments are here; read `run` next."""

from argparse import ArgumentParser

from perishlot.cli import options

SUMMARY = "print a scenario file with one solvable row"


def add_arguments(parser: ArgumentParser) -> None:
    """Declares the command's arguments to its `parser`."""
    options.add_writing(parser)
    options.add_models(parser)
    parser.add_argument("model", metavar="MODEL", nargs="?", default="general")
