"""`perishlot reproduce`. Its arguments are here; read `run` next."""

from argparse import ArgumentParser

from perishlot.cli import options

SUMMARY = "check the papers' printed figures against the exact models"


def add_arguments(parser: ArgumentParser) -> None:
    """Declares the command's arguments to its `parser`."""
    options.add_writing(parser)
