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
    parser.add_argument("--start", metavar="DATE", help="the first morning that orders")
    parser.add_argument(
        "--as-shop", action="store_true", help="learn only from what each rule's own stock sold"
    )
    parser.add_argument(
        "--rule",
        metavar="MULTIPLE",
        type=float,
        help="also score this multiple, such as 1.2, of the mean of the last four same weekdays",
    )
    parser.add_argument(
        "--plot", metavar="OUT.png", type=Path, help="draw waste against service, at several levels"
    )
