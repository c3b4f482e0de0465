"""The docstring of a model's class, which lists the inputs from their declarations."""

import inspect
import textwrap
from collections.abc import Sequence

from perishlot.formulations.definitions.declarations import Input
from perishlot.formulations.definitions.model import Model

_WIDTH = 84
_FUNCTIONS = {
    "demand_curve": "`demand_curve(t, p)` is D(t), in place of the slope and the plateau.",
    "cumulative_hazard": "`cumulative_hazard(age, p)` is G, in place of the Weibull curve.",
    "backlog_curve": "`backlog_curve(wait, p)` is B, in place of `backlog_decay` and its form.",
    "extra_cost": "`extra_cost(cycle, p)` is a further cost per cycle.",
}
_KINDS_OF_VALUE = (
    "The inputs are keywords. A number may also be text with a unit, such as `30 days`, a "
    "`Choose`, or for `block` a Pyomo expression."
)
_RAISES = """Raises
------
ValueError
    If an input is unknown, missing or out of its range. The message names it."""


def _entry(name: str, kind: str, meaning: str) -> str:
    text = textwrap.fill(meaning, _WIDTH, initial_indent="    ", subsequent_indent="    ")
    return f"{name} : {kind}\n{text}"


def _input_entry(declared: Input, is_required: bool) -> str:
    if declared.words:
        kind = "{" + ", ".join(f'"{word}"' for word in declared.words) + "}"
    else:
        kind = "float" if declared.is_number else "str, dict or list of pairs"
    if not is_required:
        is_unset = declared.default_text == "not set"
        default = f'"{declared.default}"' if declared.words else declared.default_text
        kind += ", optional" if is_unset else f", default {default}"
    symbol = f" ({declared.symbol})" if declared.symbol else ""
    meaning = str(declared.meaning).removesuffix(".")
    return _entry(declared.name, kind, f"{meaning[:1].upper()}{meaning[1:]}{symbol}.")


def item_docstring(model: Model, functions: Sequence[str]) -> str:
    """The docstring of a `model`'s class, which also takes these `functions` as keywords.

    Any example at the end of the model's description moves to the section for examples.
    """
    opening, prompt, example = inspect.cleandoc(model.description or model.summary).partition(">>>")
    entries = [_entry("name", "str, optional", "What results and messages call the item.")]
    for name, declared in model.inputs.items():
        entries.append(_input_entry(declared, name in model.required))
    entries += [_entry(name, "function, optional", _FUNCTIONS[name]) for name in functions]
    sections = [
        opening.strip(),
        textwrap.fill(f"Source: {model.source}.", _WIDTH) if model.source else "",
        textwrap.fill(_KINDS_OF_VALUE, _WIDTH),
        "\n".join(["Parameters", "----------", *entries]),
        _RAISES,
        f"Examples\n--------\n{prompt}{example}" if example else "",
    ]
    return "\n\n".join(filter(None, sections)) + "\n"
