"""`perishlot sensitivity`. Its arguments are here; read `run` next."""

from argparse import ArgumentParser

from perishlot.cli import options

SUMMARY = "solve again with each input moved"


def add_arguments(parser: ArgumentParser) -> None:
    """Declares the command's arguments to its `parser`."""
    options.add_reading(parser)
    options.add_writing(parser)
    options.add_workers(parser)
    options.add_models(parser)
    parser.add_argument(
        "--parameters",
        metavar="A,B",
        type=options.names,
        help="the inputs to move (default: all that are set)",
    )
    parser.add_argument(
        "--together",
        action="store_true",
        help="move two parameters together, in every pair of steps",
    )
    parser.add_argument(
        "--changes", metavar="X,Y", type=options.numbers, help="in percent (default: -40,-20,20,40)"
    )
    parser.add_argument(
        "--values",
        metavar="X,Y",
        type=options.numbers,
        help="values for the parameters, in place of changes",
    )
