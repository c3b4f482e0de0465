"""`perishlot fit`. Its arguments are here; read `run` next."""

from argparse import ArgumentParser

from perishlot.cli import options

SUMMARY = "estimate decay from waste records"


def add_arguments(parser: ArgumentParser) -> None:
    """Declares the command's arguments to its `parser`."""
    options.add_reading(parser)
    options.add_writing(parser)
    parser.add_argument(
        "--confidence",
        metavar="P",
        type=float,
        default=0.95,
        help="of the intervals (default: 0.95)",
    )
