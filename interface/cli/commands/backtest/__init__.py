"""`perishlot backtest`. Its arguments are here; read `run` next."""

from argparse import ArgumentParser
from pathlib import Path

from perishlot.cli import options

SUMMARY = "try the daily orders on past sales"


def add_arguments(parser: ArgumentParser) -> None:
    """Declares the command's arguments to its `parser`."""
    options.add_reading(parser)
    options.add_writing(parser)
    options.add_workers(parser)
    options.add_models(parser)
    options.add_dates(parser)
    options.add_calendar(parser)
    options.add_table(parser, "--sales", options.SALES_HISTORY, required=True)
    options.add_table(parser, "--suppliers", options.SUPPLIER_TERMS)
    parser.add_argument(
        "--levels",
        metavar="X,Y",
        type=options.levels,
        help="service levels, or best, in place of each item's own",
    )
    parser.add_argument(
        "--plot", metavar="OUT.png", type=Path, help="draw waste against service, at several levels"
    )
