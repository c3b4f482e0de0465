"""A table as a LaTeX `tabular` that needs only the package booktabs."""

import math
import re
import unicodedata
from collections.abc import Collection, Mapping, Sequence
from numbers import Real
from typing import Any

from perishlot.formulations.definitions.choose import CHOSEN

_GREEK = (
    *("alpha", "beta", "gamma", "delta", "epsilon", "zeta", "eta", "theta", "iota", "kappa"),
    *("lambda", "mu", "nu", "xi", "pi", "rho", "sigma", "tau", "upsilon", "phi", "chi", "psi"),
    "omega",
)
_CAPITALS = ("Gamma", "Delta", "Theta", "Lambda", "Xi", "Pi", "Sigma", "Phi", "Psi", "Omega")
_ESCAPES = {sign: "\\" + sign for sign in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"$\sim$",
    "^": r"\textasciicircum{}",
    # These would turn into other signs, or be taken for an argument of the line before.
    **{sign: f"${sign}$" for sign in "<>|"},
    **{sign: f"{{{sign}}}" for sign in "[]*"},
    '"': "''",
    **{"≤": r"$\le$", "≥": r"$\ge$", "−": "$-$", "µ": r"$\mu$"},
}
# With no package, pdfLaTeX knows these letters and signs, and the Latin ones with these accents.
_KNOWN = "ßæÆœŒøØłŁ€£¥°–—‘’“”…×±"
_ACCENTS = "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327"
_RELATIONS = {"<=": r"\le", ">=": r"\ge", "==": "=", "*": r"\cdot"}
_POLICY = {"T": "T", "t1": "t1", "Q": "Q"}
_TOKEN = re.compile(r"[A-Za-z_]\w*|<=|>=|==|\S")


def _character(character: str) -> str:
    if character in _ESCAPES:
        return _ESCAPES[character]
    if " " <= character <= "~" or character in _KNOWN:
        return character
    letter, *accents = list(unicodedata.normalize("NFD", character))
    if letter.isascii() and len(accents) == 1 and accents[0] in _ACCENTS and character < "\u0180":
        return character
    *kind, name = unicodedata.name(character, "?").replace("LAMDA", "LAMBDA").split()
    name = name.lower() if "SMALL" in kind else name.title()
    if kind[:1] == ["GREEK"] and len(kind) == 3 and name in (*_GREEK, *_CAPITALS):
        return f"$\\{name}$"
    return f"U+{ord(character):04X}"


def escaped(text: str) -> str:
    """A `text` as LaTeX prints it. A character that pdfLaTeX lacks is given by its code."""
    return "".join(map(_character, " ".join(unicodedata.normalize("NFC", text).split())))


def _math(symbol: str) -> str | None:
    """The LaTeX for a `symbol` such as mu1, Ie or alpha_r, or None if it is a plain word."""
    greek = "|".join((*_GREEK, *_CAPITALS))
    match = re.fullmatch(
        rf"\\?({greek}|[A-Za-z])(?:_\{{?([A-Za-z0-9]+)\}}?|([A-Za-z]?\d*))", symbol
    )
    if not match:
        return None
    letter = "\\" * (len(match[1]) > 1) + match[1]
    return f"{letter}_{{{index}}}" if (index := match[2] or match[3]) else letter


class _Writer:
    def __init__(self, symbols: Mapping[str, str], digits: int) -> None:
        self._symbols, self._digits = {**symbols, **_POLICY}, digits

    def name(self, name: str) -> str:
        """The `name` of a column or an input, as a symbol if it has one."""
        if name.endswith("change_percent"):
            changed = name.removesuffix("change_percent").rstrip("_")
            return (
                f"$\\Delta$ {self.name(changed)} (\\%)"
                if changed not in ("", "second")
                else "change (\\%)"
            )
        name = name.removeprefix(CHOSEN)
        symbol = _math(self._symbols.get(name, name if len(name) == 1 else ""))
        return f"${symbol}$" if symbol else escaped(name.replace("_", " "))

    def case(self, label: str) -> str:
        parts = []
        for part in re.split(r"(, | or )", label):
            if re.search("[<>=]", part) and part.isascii() and not re.search(r"[\\{}$&#%^~]", part):
                part = f"${' '.join(map(self._term, _TOKEN.findall(part)))}$"
                parts.append(re.sub(r"(?<=[\d.]) (?=[\d.])", "", part))
            else:
                parts.append(part if part in (", ", " or ") else escaped(part))
        return "".join(parts)

    def _term(self, token: str) -> str:
        if not (token[0].isalpha() or token[0] == "_"):
            return _RELATIONS.get(token, token)
        return (
            _math(self._symbols.get(token, token))
            or f"\\mbox{{{escaped(token.replace('_', ' '))}}}"
        )

    def numbers(self, values: Sequence[float]) -> list[str]:
        """Some `values` with the same decimals throughout, so that they line up."""
        finite = [abs(value) for value in values if math.isfinite(value)]
        largest = max(finite, default=0)
        if largest and not 1e-4 <= largest < 1e9:
            texts = [
                re.sub(
                    r"e\+?(-?)0*(\d+)",
                    r" \\times 10^{\1\2}",
                    f"{value:.{min(self._digits, 3) - 1}e}",
                )
                for value in values
            ]
        else:
            decimals = max(self._digits - 1 - math.floor(math.log10(largest or 1)), 0)
            # Small numbers beside large ones keep three digits, if two more decimals will do.
            smallest = min(filter(None, finite), default=1)
            needed = min(self._digits, 3) - 1 - math.floor(math.log10(smallest))
            decimals = min(max(decimals, needed), decimals + 2)
            # Values that were typed, such as 0.2, need no zeros after them.
            decimals = next(
                count
                for count in range(decimals + 1)
                if all(
                    abs(round(each, count) - round(each, decimals)) < 1e-13 * largest + 1e-300
                    for each in finite
                )
            )
            texts = [f"{round(value, decimals) + 0.0:.{decimals}f}" for value in values]
        return [
            f"${text}$" if math.isfinite(value) else "--"
            for text, value in zip(texts, values, strict=True)
        ]

    def cells(self, header: str, values: Sequence[Any], is_of_names: bool) -> tuple[str, list[str]]:
        """The alignment of the column with this `header`, and its `values` as LaTeX."""
        if all(isinstance(value, Real) and not isinstance(value, bool) for value in values):
            if header == "value" or header.endswith("_value"):  # each is of another input
                return "r", [self.numbers([value])[0] for value in values]
            rounded = (
                [round(value, 2) for value in values] if header.endswith("percent") else values
            )
            return "r", self.numbers(rounded)
        write = self.name if is_of_names else self.case if header == "case" else escaped
        return "l", [
            "" if value is None or value != value else write(str(value)) for value in values
        ]


def tabular(
    columns: Mapping[str, Sequence[Any]], symbols: Mapping[str, str], digits: int = 5
) -> str:
    """Some `columns` as LaTeX, with these `symbols` for the inputs and so many `digits`.

    The cells under `parameter`, or under no header, are names too.
    """
    writer = _Writer(symbols, digits)
    parts = [
        writer.cells(header, list(values), not header or header.endswith("parameter"))
        for header, values in columns.items()
    ]
    rows = zip(*(cells for _, cells in parts), strict=True)
    return "\n".join(
        [
            r"% Needs \usepackage{booktabs}.",
            f"\\begin{{tabular}}{{{''.join(alignment for alignment, _ in parts)}}}",
            r"\toprule",
            " & ".join(map(writer.name, columns)) + r" \\",
            r"\midrule",
            *(" & ".join(row) + r" \\" for row in rows),
            r"\bottomrule",
            "\\end{tabular}\n",
        ]
    )


def _headers_of_two_way_table(columns: Mapping[str, Sequence[Any]]) -> dict[str, str]:
    """In such a table, each of the two `columns` of values is headed by its own input."""
    if not len(columns.get("second_parameter", ())):
        return {}
    return {"value": columns["parameter"][0], "second_value": columns["second_parameter"][0]}


def for_a_paper(
    columns: Mapping[str, Sequence[Any]], wanted: Collection[str] = ()
) -> dict[str, Sequence[Any]]:
    """Of the `columns` of results or of a sensitivity, those that a page has room for.

    The `wanted` ones stay too. Any other table stays whole.
    """
    if not {"status", "T", "t1", "Q", "objective", "message"} <= columns.keys():
        return dict(columns)
    is_sensitivity = "parameter" in columns
    moves = [name for name in columns if name.endswith(("parameter", "change_percent", "value"))]
    leading = moves[: moves.index("T_change_percent")] if is_sensitivity else []
    renamed = _headers_of_two_way_table(columns)
    leading = list(renamed) or leading
    names = list(columns)
    shown = [
        name
        for name in names[: names.index("message")]
        if name.startswith(CHOSEN) or name in wanted
    ]
    kept = [
        "name",
        *leading,
        "status",
        *["case"] * (not is_sensitivity),
        "T",
        "t1",
        *shown,
        "Q",
        "objective",
    ]
    kept += ["objective_change_percent", "central_objective"]
    for name, is_idle in (
        ("name", is_sensitivity and len(set(columns.get("name", ()))) < 2),
        ("status", set(columns["status"]) <= {"optimal", "evaluated"}),
        ("case", set(columns.get("case", ())) <= {"single case", ""}),
        (
            "t1",
            all(
                t1 == cycle or t1 != t1
                for t1, cycle in zip(columns["t1"], columns["T"], strict=True)
            ),
        ),
    ):
        if is_idle and name in kept:
            kept.remove(name)
    goals = set(columns.get("goal", ())) - {""}
    renamed |= {"objective": goals.pop()} if len(goals) == 1 else {}
    return {renamed.get(name, name): columns[name] for name in kept if name in columns}
