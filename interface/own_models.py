"""A user's own models: defining one, and finding those that a call names."""

import os
import sys
import traceback
from collections.abc import Callable, Iterable
from contextlib import redirect_stdout
from functools import wraps
from pathlib import Path
from types import ModuleType
from typing import Any, ParamSpec, TypeAlias
from weakref import WeakValueDictionary

from perishlot.formulations.definitions import define as definition
from perishlot.formulations.definitions.model import Model
from perishlot.formulations.definitions.own_functions import ModelError
from perishlot.formulations.inputs.catalogue import BUILT_IN, Catalogue
from perishlot.items import Item

Arguments = ParamSpec("Arguments")
OneModel: TypeAlias = "type[Item] | str | os.PathLike[str]"
Models: TypeAlias = "OneModel | Iterable[OneModel] | None"

_classes: WeakValueDictionary[str, type[Item]] = WeakValueDictionary()
# While a file of models runs, the classes that it defines.
_defined: list[list[type[Item]]] = []


class _UsersItem(Item):
    def __reduce__(self) -> tuple[Any, ...]:
        """Its class has no importable name, so the model travels with it."""
        return _item_of, (self._definition, {"name": self.name, **self._arguments})


def _class_of(model: Model) -> type[Item]:
    if (item_class := _classes.get(model.token)) is None:
        name = definition.model_key(model.name).title().replace("_", "")
        item_class = _classes[model.token] = type(name, (_UsersItem,), {}, definition=model)
    return item_class


def _item_of(model: Model, arguments: dict[str, Any]) -> Item:
    return _class_of(model)(**arguments)


def _with_class(define: Callable[Arguments, Model]) -> Callable[Arguments, type[Item]]:
    @wraps(define, assigned=())
    def define_model(*args: Arguments.args, **kwargs: Arguments.kwargs) -> type[Item]:
        """A model of your own, as a class of items. It has the inputs of `General`, and `inputs`.

        The functions are over Pyomo expressions, and `p` holds the inputs. `demand_curve(t, p)`
        is D(t), `cumulative_hazard(age, p)` is G, and `extra_cost(cycle, p)` a further cost per
        cycle. `terms(cycle, p)` gives a dict of costs per cycle, in place of the standard ones.

        `takes` limits the inputs to those listed, and `required` names those that must be given.
        `fixed` sets inputs for good, and `derived` computes them from `p`. `example` is the row of
        its template. `summary`, `source` and `description` are shown in help.

        >>> from perishlot import Input, define_model, solve
        >>> Taxed = define_model("taxed", inputs={"tax": Input("paid on each order")},
        ...                      extra_cost=lambda cycle, p: p.tax)
        >>> round(solve(Taxed(demand_rate=300, ordering_cost=150, holding_cost=3, tax=50)).Q)
        200
        """
        from perishlot.formulations.inputs.inspection import inspected

        item_class = _class_of(inspected(define(*args, **kwargs)))
        for classes in _defined:
            classes.append(item_class)
        return item_class

    return define_model


define_model = _with_class(definition.define_model)


def _failure(path: Path, error: BaseException) -> ModelError:
    lines = [
        frame.lineno
        for frame in traceback.extract_tb(error.__traceback__)
        if frame.filename == str(path)
    ]
    line = error.lineno if isinstance(error, SyntaxError) else lines[-1] if lines else None
    text = error.msg if isinstance(error, SyntaxError) else str(error)
    cause = text if isinstance(error, ModelError) else f"{type(error).__name__}: {text}"
    return ModelError(f"{path}{f', line {line}' if line else ''}: {cause}")


def _models_in(path: Path) -> list[type[Item]]:
    """Runs a file as a module, with its folder importable, and gives the models that it has."""
    try:
        source = path.read_bytes()
    except OSError as error:
        raise ModelError(f"{path}: cannot be read: {error.strerror}") from None
    module = ModuleType("_perishlot_models_file")
    module.__file__ = str(path)
    if str(path.resolve().parent) not in sys.path:
        sys.path.append(str(path.resolve().parent))
    sys.modules[module.__name__] = module
    defined: list[type[Item]] = []
    _defined.append(defined)
    try:
        # Standard output is for results.
        with redirect_stdout(sys.stderr):
            exec(compile(source, path, "exec"), vars(module))
    except (Exception, SystemExit) as error:
        raise _failure(path, error) from error
    finally:
        _defined.pop()
        del sys.modules[module.__name__]
    classes = defined + [
        value
        for value in vars(module).values()
        if any(value is known for known in _classes.values())
    ]
    if not classes:
        raise ModelError(f"{path}: defines no model; call perishlot.define_model in it")
    return classes


def catalogue_of(models: Models) -> Catalogue:
    """The built-in models with those given, each as its class or as a file that defines it."""
    if models is None:
        return BUILT_IN
    classes: list[Any] = []
    for given in (
        models if isinstance(models, Iterable) and not isinstance(models, str) else [models]
    ):
        classes += _models_in(Path(given)) if isinstance(given, str | os.PathLike) else [given]
    for item_class in classes:
        if not (isinstance(item_class, type) and issubclass(item_class, Item)):
            raise ModelError(
                f"models must hold what perishlot.define_model returns, not {item_class!r}"
            )
    return BUILT_IN.extended(item_class._definition for item_class in classes)
