"""`perishlot plan`. Its arguments are here; read `run` next."""

from argparse import SUPPRESS, ArgumentParser

from perishlot.cli import options

SUMMARY = "say what to order on which date"


def add_arguments(parser: ArgumentParser) -> None:
    """Declares the command's arguments to its `parser`."""
    options.add_reading(parser)
    options.add_writing(parser)
    options.add_workers(parser)
    options.add_models(parser)
    options.add_pictures(parser)
    options.add_dates(parser)
    options.add_sales(parser)
    parser.add_argument("--start", metavar="DATE", help="the first day (default: today)")
    parser.add_argument(
        "--days", metavar="N", type=int, default=28, help="days to plan (default: 28)"
    )
    options.add_table(parser, "--demand", "name, date and quantity, or a column for each date")
    options.add_table(parser, "--stock", "name, quantity and date of each lot in stock or on order")
    options.add_table(parser, "--suppliers", options.SUPPLIER_TERMS)
    parser.add_argument(
        "--view",
        choices=("orders", "days", "suppliers", "attention"),
        default="orders",
        help="the table to show; -o with .xlsx has them all, and with .html makes a page",
    )
    parser.add_argument(
        "--gap",
        metavar="SHARE",
        type=float,
        default=0.005,
        help="stop this close to the least cost (default: 0.005)",
    )
    parser.add_argument(
        "--time-limit",
        metavar="SECONDS",
        type=float,
        help="for the whole plan (default: 60, or 6 for each supplier)",
    )
    # Scripts may use these abbreviations, which --time-zone would make ambiguous.
    abbreviations = ("--time", "--time-", "--tim", "--ti", "--t")
    parser.add_argument(*abbreviations, dest="time_limit", type=float, help=SUPPRESS)
