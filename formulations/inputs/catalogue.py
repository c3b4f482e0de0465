"""The models that the rows of one table may name, and all their inputs."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

from perishlot.formulations.definitions.declarations import (
    INPUTS,
    LATER_INPUTS,
    YIELDING_INPUTS,
    Input,
    spelling,
)
from perishlot.formulations.definitions.define import model_key
from perishlot.formulations.definitions.model import Model
from perishlot.formulations.models import LATER_MODELS, MODELS, MODELS_BY_RELEASE


def _reading(declared: Input) -> tuple[object, ...]:
    """What decides how a column's cells are read."""
    return declared.name, declared.time_power, declared.is_money


def _inputs_of(models: Iterable[Model]) -> dict[str, Input]:
    return INPUTS | {name: declared for model in models for name, declared in model.inputs.items()}


def _clashes(model: Model, other: Model) -> bool:
    readings = {spelling(name): _reading(declared) for name, declared in model.inputs.items()}
    return other != model and (
        model_key(other.name) == model.name
        or any(
            readings.get(spelling(name), _reading(declared)) != _reading(declared)
            for name, declared in other.inputs.items()
        )
    )


def _without_shared(model: Model, name: str) -> Model:
    """A column of that `name` is another model's own, so it must not reach this one."""
    if name not in model.inputs or model.is_own_input(name):
        return model
    return replace(model, inputs={key: model.inputs[key] for key in model.inputs if key != name})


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
        """The catalogue with the `added` models too. Names and inputs that clash are refused.

        Only a later built-in model or input gives way, since a user's model may be older than it.
        """
        added = list(added)
        models = {
            name: model
            for name, model in self.models.items()
            if not (model in LATER_MODELS and any(_clashes(model, other) for other in added))
        }
        inputs = _inputs_of(models.values())
        for model in added:
            if models.get(Catalogue(models, inputs).name_of(model.name), model) != model:
                raise model.own.error("its name clashes with that of another model")
            models[model.name] = model
            for name, declared in model.inputs.items():
                alike = (
                    known for known in inputs.values() if spelling(known.name) == spelling(name)
                )
                # The model's own A is no twin of its a.
                twin = next(
                    (each for each in alike if each.name == name or each.name not in model.inputs),
                    declared,
                )
                if name in YIELDING_INPUTS and not model.is_own_input(name):
                    continue
                if twin.name in YIELDING_INPUTS and twin is INPUTS[twin.name]:
                    del inputs[twin.name]
                    twin = declared
                if _reading(twin) != _reading(declared):
                    raise model.own.error(
                        f"the input {name} clashes with another model's {twin.name}, which is "
                        "spelled or measured differently"
                    )
                inputs[name] = twin
        for name in (name for name in YIELDING_INPUTS if inputs.get(name) is not INPUTS[name]):
            models = {key: _without_shared(model, name) for key, model in models.items()}
        return Catalogue(models, inputs)

    @property
    def later_inputs(self) -> list[str]:
        """The inputs that version 1 of the files lacks, except those of a user's own model."""
        return [name for name in LATER_INPUTS if self.inputs.get(name) is INPUTS[name]]

    def inputs_unless_named(self, typed: Iterable[str]) -> set[str]:
        """The inputs that only later built-in models have, unless one has a `typed` name."""
        named = [self.models.get(self.name_of(name)) for name in typed]
        unnamed = [
            model
            for release in MODELS_BY_RELEASE
            if not any(model in release for model in named)
            for model in release
        ]
        wanted = (model for model in self.models.values() if model not in unnamed)
        return self.inputs.keys() - _inputs_of(wanted).keys()

    def name_of(self, typed: str) -> str:
        """The model that a name means whatever its case and hyphens, or else the name itself."""
        return next((name for name in self.models if model_key(name) == model_key(typed)), typed)


BUILT_IN = Catalogue(MODELS, _inputs_of(MODELS.values()))
