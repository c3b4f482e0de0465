"""`perishlot demand`. Its arguments are here; read `run` next."""

from argparse import ArgumentParser

from perishlot.cli import options

SUMMARY = "estimate demand from sales history"


def add_arguments(parser: ArgumentParser) -> None:
    """Declares the command's arguments to its `parser`."""
    options.add_reading(parser)
    options.add_writing(parser)
    options.add_dates(parser)
    options.add_calendar(parser)
    parser.add_argument(
        "--days", metavar="N", type=int, help="give a dated forecast of N days, for plan --demand"
    )
    parser.add_argument(
        "--start", metavar="DATE", help="its first day (default: the day after the last date)"
    )
    parser.add_argument(
        "--quantile", metavar="P", type=options.share, help="with --days, add this quantile"
    )
