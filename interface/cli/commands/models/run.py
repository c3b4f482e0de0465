"""`perishlot models`: the models, or the inputs of one."""

from __future__ import annotations

from argparse import Namespace

import pandas as pd

from perishlot.cli.output import Output, as_table, wrapped
from perishlot.formulations.definitions.define import model_key
from perishlot.formulations.definitions.model import Model
from perishlot.formulations.inputs.validation import one_of
from perishlot.own_models import catalogue_of


def model_named(arguments: Namespace) -> Model:
    """The model that the `arguments` name."""
    catalogue = catalogue_of(arguments.models)
    name = catalogue.name_of(arguments.model)
    if name not in catalogue.models:
        cause = one_of(model_key(name), catalogue.models)
        raise ValueError(f"the model {arguments.model!r} {cause}")
    return catalogue.models[name]


def run(arguments: Namespace) -> int:
    """Runs the command with its parsed `arguments`, and gives the exit status."""
    output = Output(arguments)
    if not arguments.model:
        models = catalogue_of(arguments.models).models
        listed = [(model.name, model.summary, model.source) for model in models.values()]
        frame = pd.DataFrame(listed, columns=["model", "summary", "source"])
        output.write(frame, lambda shown: as_table(shown, ["model", "summary"]))
        return 0
    model = model_named(arguments)
    described = [
        (
            declared.name,
            declared.symbol,
            "required" if declared.name in model.required else declared.default_text,
            declared.description,
        )
        for declared in model.inputs.values()
    ]
    heading = wrapped(f"{model.name}: {model.summary}")
    heading += f"\n{wrapped(f'Source: {model.source}')}" if model.source else ""
    frame = pd.DataFrame(described, columns=["input", "symbol", "default", "meaning"])
    output.write(frame, lambda shown: f"{heading}\n\n{as_table(shown)}")
    return 0
