"""`perishlot solve`. Its arguments are here; read `run` next."""

from argparse import SUPPRESS, ArgumentParser
from pathlib import Path

from perishlot.cli import options

SUMMARY = "find the best order for each row of a file"


def add_arguments(parser: ArgumentParser) -> None:
    """Declares the command's arguments to its `parser`."""
    options.add_reading(parser)
    options.add_writing(parser)
    options.add_workers(parser)
    options.add_models(parser)
    options.add_dates(parser)
    options.add_sales(parser)
    rows = parser.add_mutually_exclusive_group()
    rows.add_argument("--cases", action="store_true", help="show each case's own optimum")
    rows.add_argument(
        "--orders", action="store_true", help="show each order of the items that have a horizon"
    )
    parser.add_argument(
        "--outcomes", metavar="FILE", help="values of some inputs, with a weight; or a fit of decay"
    )
    parser.add_argument(
        "--criterion", choices=("mean", "worst"), default="mean", help="what counts among those"
    )
    parser.add_argument(
        "--show",
        metavar="A,B",
        type=options.names,
        help="add what the models' equations have named",
    )
    # Scripts may use these abbreviations, which the options above would make ambiguous.
    parser.add_argument("--sh", dest="sheet", help=SUPPRESS)
    parser.add_argument("--ou", "--out", dest="output", type=Path, help=SUPPRESS)
    parser.add_argument("--prove", action="store_true", help="prove that no policy is better")
    parser.add_argument(
        "--time-limit",
        metavar="SECONDS",
        type=float,
        help="with --prove, the time for each row (default: 30)",
    )
    parser.add_argument(
        "--space",
        metavar="X",
        type=float,
        help="shared limit on the sum of unit_volume * max_stock",
    )
    parser.add_argument(
        "--budget", metavar="X", type=float, help="shared limit on the sum of unit cost * max_stock"
    )
    parser.add_argument(
        "--gap",
        metavar="SHARE",
        type=float,
        default=1e-6,
        help="under a shared limit, accept a plan this close to the best (default: 1e-6)",
    )
