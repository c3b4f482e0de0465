"""The options that several commands share. Each `add_` function declares some to a `parser`."""

from argparse import SUPPRESS, ArgumentParser, ArgumentTypeError
from collections.abc import Callable
from functools import partial
from pathlib import Path

SALES_HISTORY = "sales history: name, date and quantity"
SUPPLIER_TERMS = "delivery days, ordering cost and minimum value"


def numbers(text: str) -> list[float]:
    """The numbers in a `text` such as 10,20. A percent sign is dropped."""
    try:
        return [float(part.strip().removesuffix("%")) for part in text.split(",")]
    except ValueError:
        raise ArgumentTypeError(f"{text!r} is not a list of numbers such as 10,20") from None


def share(text: str) -> float:
    """The share in a `text` such as 0.9 or 90%."""
    if "," in text:
        raise ArgumentTypeError(f"{text!r} is not one share, such as 0.9 or 90%")
    return numbers(text)[0] / (100 if "%" in text else 1)


def levels(text: str) -> list[float | str]:
    """The service levels in a `text` such as 0.9,95%,best."""
    return ["best" if part.casefold() == "best" else share(part) for part in names(text)]


def names(text: str) -> list[str]:
    """The names between the commas of a `text`."""
    return [part.strip() for part in text.split(",")]


def _pair(split: Callable[[str, str], tuple[str, str, str]], text: str) -> tuple[str, str]:
    key, sign, value = split(text, "=")
    if not (sign and key.strip()):
        raise ArgumentTypeError(f"{text!r} needs a name, then =, then its value")
    return key.strip(), value.strip()


def column(text: str) -> tuple[str, str]:
    """The header and the input in a `text` such as Cost=unit_cost."""
    return _pair(str.rpartition, text)


def add_file_forms(parser: ArgumentParser) -> None:
    """Gives a `parser` the sheet, the decimal mark, the encoding and the columns' meanings."""
    add = parser.add_argument
    add("--sheet", help="the workbook's sheet, by name or number")
    add(
        "--decimal", choices=("point", "comma"), help="the decimal mark, if the numbers leave doubt"
    )
    add("--encoding", help="the text encoding, if it is not UTF-8 or UTF-16")
    add(
        "--column",
        metavar="HEADER=INPUT",
        type=column,
        action="append",
        default=[],
        help="read this column as that input, or with no input as your own; may be repeated",
    )


def add_reading(parser: ArgumentParser, needs_file: bool = True) -> None:
    """Gives a `parser` the file, which is optional unless it `needs_file`, and how to read it."""
    add = parser.add_argument
    add(
        "file",
        metavar="FILE",
        nargs=None if needs_file else "?",
        help="CSV, TSV or .xlsx; - for standard input",
    )
    add_file_forms(parser)
    add(
        "--set",
        metavar="INPUT=VALUE",
        type=partial(_pair, str.partition),
        action="append",
        default=[],
        help="fill a missing column or its empty cells; may be repeated",
    )
    add(
        "--settings",
        metavar="FILE.toml",
        help="take --column and --set from this file too, and for plan the whole call",
    )
    add("--save-settings", metavar="FILE.toml", type=Path, help="keep them there for next time")


def add_writing(parser: ArgumentParser) -> None:
    """Gives a `parser` the format and the destination of its results."""
    add = parser.add_argument
    add(
        "--format",
        choices=("table", "csv", "json", "latex"),
        help="CSV and JSON carry full precision",
    )
    add("-o", "--output", metavar="OUT", type=Path, help="write a .csv, .json, .xlsx or .tex file")
    # Scripts may use abbreviations such as this, which later options would make ambiguous.
    add("--o", dest="output", type=Path, help=SUPPRESS)


def add_workers(parser: ArgumentParser) -> None:
    """Gives a `parser` the number of processes."""
    parser.add_argument("--workers", metavar="N", type=int, help="processes (default: all cores)")


def add_models(parser: ArgumentParser) -> None:
    """Gives a `parser` the files of the user's own models."""
    parser.add_argument(
        "--models",
        metavar="FILE.py",
        action="append",
        help="run this file, and use the models that it defines; may be repeated",
    )


def add_pictures(parser: ArgumentParser) -> None:
    """Gives a `parser` the choice of items to picture on a page."""
    add = parser.add_argument
    add(
        "--pictures",
        metavar="N",
        type=int,
        default=12,
        help="items with pictures on the page (default: 12)",
    )
    add("--p", "--pi", dest="pictures", type=int, help=SUPPRESS)
    add(
        "--item", metavar="NAME", action="append", help="picture this item instead; may be repeated"
    )


def add_dates(parser: ArgumentParser) -> None:
    """Gives a `parser` the order of a date's parts, and the shop's time zone."""
    add = parser.add_argument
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


def add_table(parser: ArgumentParser, flag: str, content: str, required: bool = False) -> None:
    """Gives a `parser` a `flag` for files with this `content`, which may be `required`."""
    help_text = f"{content}; may be repeated"
    parser.add_argument(flag, metavar="FILE", action="append", required=required, help=help_text)


def add_sales(parser: ArgumentParser) -> None:
    """Gives a `parser` the sales to take the demand from."""
    add_table(parser, "--sales", f"take the demand from {SALES_HISTORY}")


def add_calendar(parser: ArgumentParser) -> None:
    """Gives a `parser` the holidays and the events that shape a forecast."""
    add = parser.add_argument
    add("--holidays", metavar="REGION", help="whose public holidays count, such as FR or DE-BY")
    add_table(parser, "--events", "date, event and any uplift of promotions or closures")
    # Scripts may use these abbreviations, which the options above would make ambiguous.
    add("--e", dest="encoding", help=SUPPRESS)
    add("--h", action="help", help=SUPPRESS)
