"""The parser of the whole command line, put together from the commands' own arguments."""

import argparse
from collections.abc import Sequence
from importlib import import_module
from typing import Any

from perishlot.cli.commands import COMMANDS

_MAY_START_WITH_A_MINUS = ("--changes", "--values", "--time-zone", "--timezone")


class _Version(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: Any, **__: Any) -> None:
        from perishlot import __version__
        from perishlot.solvers.bridge.ipopt.run import ipopt_in_use

        print(f"perishlot {__version__}\n{ipopt_in_use()}")
        parser.exit()


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="perishlot",
        description="How much of a perishable item to order, and how often.",
        epilog="Start with: perishlot template general > items.csv; perishlot solve items.csv. "
        "Exit status: 0 if every row is optimal, 1 if some are not, 2 if the file or "
        "call is unusable.",
    )
    parser.add_argument("--version", action=_Version, nargs=0, help="show our version and IPOPT's")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)
    for name in COMMANDS:
        command = import_module(f"perishlot.cli.commands.{name}")
        own_parser = commands.add_parser(name, help=command.SUMMARY, description=command.SUMMARY)
        command.add_arguments(own_parser)
    return parser


def _with_values_attached(words: Sequence[str]) -> list[str]:
    """The `words`, with = between an option and a value that may start with a minus.

    argparse would take the value in `--changes -10,10` for an option.
    """
    joined: list[str] = []
    for word in words:
        if joined and joined[-1] in _MAY_START_WITH_A_MINUS:
            joined[-1] += f"={word}"
        else:
            joined.append(word)
    return joined


def parsed(typed: Sequence[str], known: argparse.Namespace) -> argparse.Namespace:
    """The words that were `typed`, as arguments beside those already `known`."""
    return _parser().parse_args(_with_values_attached(typed), known)
