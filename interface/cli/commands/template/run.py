"""`perishlot template`: a scenario file with one solvable row."""

from __future__ import annotations

from argparse import Namespace

import pandas as pd

from perishlot.cli.commands.models.run import model_named
from perishlot.cli.output import Output
from perishlot.formulations.definitions.choose import Choose
from perishlot.formulations.definitions.declarations import INPUTS
from perishlot.formulations.definitions.model import Model
from perishlot.formulations.models import DEFAULT_MODEL


def _generic_example(model: Model) -> dict[str, object]:
    """An example for a model that has none: the general one's, with a value for each own input."""
    own = {name: declared.default for name, declared in model.inputs.items() if name not in INPUTS}
    return own | dict.fromkeys(model.required, 1) | dict(DEFAULT_MODEL.example)


def _cell(value: object) -> object:
    return str(value) if isinstance(value, Choose) else value


def run(arguments: Namespace) -> int:
    """Runs the command with its parsed `arguments`, and gives the exit status."""
    model = model_named(arguments)
    example = model.example or _generic_example(model)
    row = {"name": "example", "model": model.name} | {
        name: _cell(example.get(name)) for name in model.inputs
    }
    Output(arguments, default="csv").write(pd.DataFrame([row]))
    return 0
