"""`perishlot report`. Its arguments are here; read `run` next."""

from argparse import ArgumentParser
from pathlib import Path

from perishlot.cli import options

SUMMARY = "write one HTML page that explains the orders"


def add_arguments(parser: ArgumentParser) -> None:
    """Declares the command's arguments to its `parser`."""
    options.add_reading(parser)
    options.add_workers(parser)
    options.add_models(parser)
    options.add_pictures(parser)
    options.add_dates(parser)
    options.add_sales(parser)
    parser.add_argument(
        "-o", "--output", metavar="OUT", type=Path, required=True, help="the page to write"
    )
