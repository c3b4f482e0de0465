"""`perishlot orders`. Its arguments are here; read `run` next."""

from argparse import ArgumentParser
from pathlib import Path

from perishlot.cli import options

SUMMARY = "list the open orders of a folder, record deliveries, or undo a morning"


def add_arguments(parser: ArgumentParser) -> None:
    """Declares the command's arguments to its `parser`."""
    parser.add_argument("folder", metavar="FOLDER", type=Path, help="the folder of plan --send")
    action = parser.add_mutually_exclusive_group()
    action.add_argument(
        "--received",
        metavar="FILE",
        action="append",
        help="record what really came: name, quantity and date; may be repeated",
    )
    action.add_argument("--undo", action="store_true", help="take back the last morning")
    options.add_file_forms(parser)
    options.add_dates(parser)
    options.add_writing(parser)
