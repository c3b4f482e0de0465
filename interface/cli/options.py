"""The command line's arguments."""

import argparse
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any


class _Version(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: Any, **__: Any) -> None:
        from importlib.metadata import version

        from perishlot.solvers.bridge.ipopt.run import ipopt_in_use

        print(f"perishlot {version('perishlot')}\n{ipopt_in_use()}")
        parser.exit()


def _numbers(text: str) -> list[float]:
    try:
        return [float(part.strip().removesuffix("%")) for part in text.split(",")]
    except ValueError:
        raise argparse.ArgumentTypeError(
            f"{text!r} is not a list of numbers such as 10,20"
        ) from None


def _shares(text: str) -> list[float]:
    parts = zip(_numbers(text), text.split(","), strict=True)
    return [number / 100 if "%" in part else number for number, part in parts]


def _names(text: str) -> list[str]:
    return [part.strip() for part in text.split(",")]


def _pair(split: Callable[[str, str], tuple[str, str, str]], text: str) -> tuple[str, str]:
    key, sign, value = split(text, "=")
    if not (sign and key.strip()):
        raise argparse.ArgumentTypeError(f"{text!r} needs a name, then =, then its value")
    return key.strip(), value.strip()


def _add_tables(add: Callable[..., Any], flag: str, content: str, required: bool = False) -> None:
    help_text = f"{content}; may be repeated"
    add(flag, metavar="FILE", action="append", required=required, help=help_text)


def _parser() -> argparse.ArgumentParser:
    reading = argparse.ArgumentParser(add_help=False)
    add = reading.add_argument
    add("file", metavar="FILE", help="CSV, TSV or .xlsx; - for standard input")
    add("--sheet", help="the workbook's sheet, by name or number")
    add(
        "--decimal", choices=("point", "comma"), help="the decimal mark, if the numbers leave doubt"
    )
    add("--encoding", help="the text encoding, if it is not UTF-8 or UTF-16")
    add(
        "--column",
        metavar="HEADER=INPUT",
        type=partial(_pair, str.rpartition),
        action="append",
        default=[],
        help="read this column as that input, or with no input as your own; may be repeated",
    )
    add(
        "--set",
        metavar="INPUT=VALUE",
        type=partial(_pair, str.partition),
        action="append",
        default=[],
        help="fill a missing column or its empty cells; may be repeated",
    )
    add("--settings", metavar="FILE.toml", help="take --column and --set from this file too")
    add("--save-settings", metavar="FILE.toml", type=Path, help="keep them there for next time")

    writing = argparse.ArgumentParser(add_help=False)
    add = writing.add_argument
    add("--format", choices=("table", "csv", "json"), help="CSV and JSON carry full precision")
    add("-o", "--output", metavar="OUT", type=Path, help="write a .csv, .json or .xlsx file")

    solving = argparse.ArgumentParser(add_help=False)
    solving.add_argument("--workers", metavar="N", type=int, help="processes (default: all cores)")

    own = argparse.ArgumentParser(add_help=False)
    own.add_argument(
        "--models",
        metavar="FILE.py",
        action="append",
        help="run this file, and use the models that it defines; may be repeated",
    )

    pictured = argparse.ArgumentParser(add_help=False)
    add = pictured.add_argument
    add(
        "--pictures",
        metavar="N",
        type=int,
        default=12,
        help="items with pictures on the page (default: 12)",
    )
    add(
        "--item", metavar="NAME", action="append", help="picture this item instead; may be repeated"
    )

    dated = argparse.ArgumentParser(add_help=False)
    add = dated.add_argument
    add(
        "--dates",
        choices=("day-first", "month-first", "year-first"),
        help="if the dates leave doubt",
    )
    add(
        "--time-zone",
        "--timezone",
        metavar="ZONE",
        help="the shop's, such as America/Los_Angeles or UTC-8, for times that are in another",
    )

    sales_help = "sales history: name, date and quantity"
    sold = argparse.ArgumentParser(add_help=False, parents=[dated])
    _add_tables(sold.add_argument, "--sales", f"take the demand from {sales_help}")

    parser = argparse.ArgumentParser(
        prog="perishlot",
        description="How much of a perishable item to order, and how often.",
        epilog="Start with: perishlot template general > items.csv; perishlot solve items.csv. "
        "Exit status: 0 if every row is optimal, 1 if some are not, 2 if the file or "
        "call is unusable.",
    )
    parser.add_argument("--version", action=_Version, nargs=0, help="show our version and IPOPT's")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)

    def command(name: str, summary: str, *parents: argparse.ArgumentParser) -> Any:
        return commands.add_parser(
            name, help=summary, description=summary, parents=parents
        ).add_argument

    add = command(
        "solve", "find the best order for each row of a file", reading, writing, solving, own, sold
    )
    add("--cases", action="store_true", help="show each case's own optimum")
    add(
        "--space",
        metavar="X",
        type=float,
        help="shared limit on the sum of unit_volume * max_stock",
    )
    add(
        "--budget", metavar="X", type=float, help="shared limit on the sum of unit cost * max_stock"
    )
    add(
        "--gap",
        metavar="SHARE",
        type=float,
        default=1e-6,
        help="under a shared limit, accept a plan this close to the best (default: 1e-6)",
    )

    add = command("models", "list the models, or the inputs of one", writing, own)
    add("model", metavar="MODEL", nargs="?")

    add = command("template", "print a scenario file with one solvable row", writing, own)
    add("model", metavar="MODEL", nargs="?", default="general")

    add = command(
        "sensitivity", "solve again with each input moved", reading, writing, solving, own
    )
    add(
        "--parameters",
        metavar="A,B",
        type=_names,
        help="the inputs to move (default: all that are set)",
    )
    add("--changes", metavar="X,Y", type=_numbers, help="in percent (default: -40,-20,20,40)")
    add(
        "--values",
        metavar="X,Y",
        type=_numbers,
        help="values for the parameters, in place of changes",
    )

    add = command(
        "report",
        "write one HTML page that explains the orders",
        reading,
        solving,
        own,
        pictured,
        sold,
    )
    add("-o", "--output", metavar="OUT", type=Path, required=True, help="the page to write")

    add = command(
        "plan", "say what to order on which date", reading, writing, solving, own, pictured, sold
    )
    add("--start", metavar="DATE", help="the first day (default: today)")
    add("--days", metavar="N", type=int, default=28, help="days to plan (default: 28)")
    _add_tables(add, "--demand", "name, date and quantity, or a column for each date")
    _add_tables(add, "--stock", "name, quantity and date of each lot in stock or on order")
    _add_tables(add, "--suppliers", "delivery days, ordering cost and minimum value")
    add(
        "--view",
        choices=("orders", "days", "suppliers", "attention"),
        default="orders",
        help="the table to show; -o with .xlsx has them all, and with .html makes a page",
    )
    add(
        "--gap",
        metavar="SHARE",
        type=float,
        default=0.005,
        help="stop this close to the least cost (default: 0.005)",
    )
    add(
        "--time-limit",
        metavar="SECONDS",
        type=float,
        help="for the whole plan (default: 60, or 6 for each supplier)",
    )
    # These abbreviations had one meaning before there was a --time-zone.
    add(
        "--time",
        "--time-",
        "--tim",
        "--ti",
        "--t",
        dest="time_limit",
        type=float,
        help=argparse.SUPPRESS,
    )

    add = command("demand", "estimate demand from sales history", reading, writing, dated)
    add("--days", metavar="N", type=int, help="give a dated forecast of N days, for plan --demand")
    add("--start", metavar="DATE", help="its first day (default: the day after the last date)")

    add = command(
        "backtest", "try the daily orders on past sales", reading, writing, solving, own, dated
    )
    _add_tables(add, "--sales", sales_help, required=True)
    _add_tables(add, "--suppliers", "delivery days, ordering cost and minimum value")
    add("--levels", metavar="X,Y", type=_shares, help="service levels in place of each item's own")
    add(
        "--plot", metavar="OUT.png", type=Path, help="draw waste against service, at several levels"
    )

    command("reproduce", "check the papers' printed figures against the exact models", writing)

    add = command("fit", "estimate decay from waste records", reading, writing)
    add(
        "--confidence",
        metavar="P",
        type=float,
        default=0.95,
        help="of the intervals (default: 0.95)",
    )
    return parser


def _with_lists_attached(arguments: Sequence[str]) -> list[str]:
    """argparse would take the value in `--changes -10,10` for an option."""
    joined: list[str] = []
    for argument in arguments:
        if joined and joined[-1] in ("--changes", "--values", "--time-zone", "--timezone"):
            joined[-1] += f"={argument}"
        else:
            joined.append(argument)
    return joined


def parsed(typed: Sequence[str], known: argparse.Namespace) -> argparse.Namespace:
    return _parser().parse_args(_with_lists_attached(typed), known)
