"""`perishlot plan`. Its arguments are here; read `run` next."""

from argparse import SUPPRESS, ArgumentParser

from perishlot.cli import options

SUMMARY = "say what to order on which date"


def add_arguments(parser: ArgumentParser) -> None:
    """Declares the command's arguments to its `parser`."""
    options.add_reading(parser, needs_file=False)
    options.add_writing(parser)
    options.add_workers(parser)
    options.add_models(parser)
    options.add_pictures(parser)
    options.add_dates(parser)
    options.add_calendar(parser)
    options.add_sales(parser)
    parser.add_argument("--start", metavar="DATE", help="the first day (default: today)")
    parser.add_argument("--days", metavar="N", type=int, help="days to plan (default: 28)")
    options.add_table(parser, "--demand", "name, date and quantity, or a column for each date")
    options.add_table(parser, "--stock", "name, quantity and date of each lot in stock or on order")
    options.add_table(parser, "--suppliers", options.SUPPLIER_TERMS)
    options.add_table(parser, "--open-orders", "lines ordered and not yet received")
    options.add_table(parser, "--pin", "name, delivery_date and quantity of lines you have decided")
    parser.add_argument(
        "--send",
        metavar="FOLDER",
        help="keep the order book there, and write today's order for each supplier",
    )
    parser.add_argument(
        "--check",
        action="store_true",
        help="plan nothing, and show how each column is read and what follows for a few items",
    )
    # Scripts may use this abbreviation, which --check would make ambiguous.
    parser.add_argument("--c", dest="column", type=options.column, action="append", help=SUPPRESS)
    parser.add_argument(
        "--relist", metavar="NAME", action="append", help="order an inactive item again"
    )
    parser.add_argument(
        "--view",
        choices=("orders", "today", "days", "suppliers", "attention"),
        help="the table to show; -o with .xlsx has them all, and with .html makes a page",
    )
    parser.add_argument(
        "--gap",
        metavar="SHARE",
        type=float,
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
    # What is not typed may come from the settings file, so `saved_call` has the defaults.
    parser.set_defaults(pictures=None)
