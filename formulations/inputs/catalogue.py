"""The models that the rows of one table may name, and all their inputs."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from perishlot.formulations.definitions.declarations import INPUTS, Input, spelling
from perishlot.formulations.definitions.define import model_key
from perishlot.formulations.definitions.model import Model
from perishlot.formulations.models import MODELS


def _reading(declared: Input) -> tuple[object, ...]:
    """What decides how a column's cells are read."""
    return declared.name, declared.time_power, declared.is_money


@dataclass(frozen=True)
class Catalogue:
    """The `models` by name, and the `inputs` of all of them."""

    models: Mapping[str, Model]
    inputs: Mapping[str, Input]

    @classmethod
    def around(cls, model: Model) -> Catalogue:
        """For items of one model, which may be a variant of a built-in one."""
        return cls({model.name: model}, {**BUILT_IN.inputs, **model.inputs})

    def extended(self, added: Iterable[Model]) -> Catalogue:
        """With the `added` models too. Names and inputs that clash are refused."""
        models, inputs = dict(self.models), dict(self.inputs)
        for model in added:
            if models.get(self.name_of(model.name), model) != model:
                raise model.own.error("its name clashes with that of another model")
            models[model.name] = model
            for name, declared in model.inputs.items():
                twin = next(
                    (known for known in inputs.values() if spelling(known.name) == spelling(name)),
                    declared,
                )
                if _reading(twin) != _reading(declared):
                    raise model.own.error(
                        f"the input {name} clashes with another model's {twin.name}, which is "
                        "spelled or measured differently"
                    )
                inputs[name] = twin
        return Catalogue(models, inputs)

    def name_of(self, typed: str) -> str:
        """The model that a name means whatever its case and hyphens, or else the name itself."""
        return next((name for name in self.models if model_key(name) == model_key(typed)), typed)


BUILT_IN = Catalogue(
    MODELS,
    INPUTS
    | {name: declared for model in MODELS.values() for name, declared in model.inputs.items()},
)
