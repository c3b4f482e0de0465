"""A user's own models: defining one, and finding those that a call names."""

import os
import sys
import traceback
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import redirect_stdout
from pathlib import Path
from types import ModuleType
from typing import Any, TypeAlias
from weakref import WeakValueDictionary

from perishlot.formulations.aliases import Expr, Params, Terms
from perishlot.formulations.definitions import define
from perishlot.formulations.definitions.declarations import Input
from perishlot.formulations.definitions.model import Model
from perishlot.formulations.definitions.own_functions import Curve, ModelError
from perishlot.formulations.inputs.catalogue import BUILT_IN, Catalogue
from perishlot.items import Item

OneModel: TypeAlias = "type[Item] | str | os.PathLike[str]"
Models: TypeAlias = "OneModel | Iterable[OneModel] | None"

_classes: WeakValueDictionary[str, type[Item]] = WeakValueDictionary()
# While a file of models runs, the classes that it defines.
_defined: list[list[type[Item]]] = []


class _UsersItem(Item):
    def __reduce__(self) -> tuple[Any, ...]:
        """Pickles the item with its model, since its class has no importable name."""
        return _item_of, (self._definition, {"name": self.name, **self._arguments})


def _class_of(model: Model) -> type[Item]:
    if (item_class := _classes.get(model.token)) is None:
        name = define.model_key(model.name).title().replace("_", "")
        item_class = _classes[model.token] = type(name, (_UsersItem,), {}, definition=model)
    return item_class


def _item_of(model: Model, arguments: dict[str, Any]) -> Item:
    return _class_of(model)(**arguments)


def define_model(
    name: str,
    *,
    inputs: Mapping[str, Input] | None = None,
    demand_curve: Curve | None = None,
    cumulative_hazard: Curve | None = None,
    backlog_curve: Curve | None = None,
    extra_cost: Callable[[Any, Params], Expr] | None = None,
    equations: Callable[[Any, Params], Terms] | None = None,
    terms: Callable[..., Terms] | None = None,
    takes: Sequence[str] | None = None,
    required: Sequence[str] = (),
    fixed: Mapping[str, float | str] | None = None,
    derived: Mapping[str, Callable[[Params], Expr]] | None = None,
    example: Mapping[str, Any] | None = None,
    summary: str = "",
    source: str = "",
    description: str | None = None,
) -> type[Item]:
    """A model of your own, as a class of items.

    It has the cycle of `General`, with any of its curves and costs replaced. Your functions get
    Pyomo expressions, so use Pyomo's `exp` and `log`. Their argument `p` has each input as an
    attribute, and `cycle` has the cycle's totals, such as `T`, `Q`, `sold` and `held`.

    Parameters
    ----------
    name : str
        What a table calls the model in its `model` column.
    inputs : dict of Input, optional
        Inputs of your own, by name, beside those of `General`.
    demand_curve : function, optional
        `demand_curve(t, p)` is the demand rate D(t) at a time in the cycle.
    cumulative_hazard : function, optional
        `cumulative_hazard(age, p)` is G, where the share exp(−G) survives to that age.
    backlog_curve : function, optional
        `backlog_curve(wait, p)` is B, the share of customers who accept that wait.
    extra_cost : function, optional
        `extra_cost(cycle, p)` is a further cost per cycle.
    equations : function, optional
        `equations(cycle, p)` states a cycle of your own, in levels and stages, and
        returns its `terms`. See `StagedCycle` for what `cycle` offers here.
    terms : function, optional
        `terms(cycle, p)` is a dict of amounts per cycle, in place of the standard
        ones. `revenue` and `interest_earned` are gains, and all others are costs.
    takes : list of str, optional
        The inputs of `General` that the model has. By default all, or with
        `equations` those that they read.
    required : list of str, optional
        The inputs that every item must give.
    fixed : dict, optional
        Inputs of `General` that are set for good, as in {"goal": "profit"}.
    derived : dict of functions, optional
        Inputs of `General` that are computed from `p`, by plain arithmetic.
    example : dict, optional
        The inputs of a solvable item, for `perishlot template`.
    summary : str, optional
        One line on the model, for `perishlot models`.
    source : str, optional
        The paper that it comes from.
    description : str, optional
        The opening of the class's docstring. By default, the summary.

    Returns
    -------
    type
        A class like `General`. Pass it as `models=` wherever a table names it.

    Raises
    ------
    ValueError
        If a function fails on a trial cycle, or a name clashes with one of ours.

    Examples
    --------
    >>> from perishlot import Input, define_model, solve
    >>> Taxed = define_model("taxed", inputs={"tax": Input("paid on each order")},
    ...                      extra_cost=lambda cycle, p: p.tax)
    >>> tea = Taxed(demand_rate=300, ordering_cost=150, holding_cost=3, tax=50)
    >>> round(solve(tea).Q)
    200
    """
    from perishlot.formulations.inputs.inspection import inspected

    model = define.define_model(
        name,
        inputs=inputs,
        demand_curve=demand_curve,
        cumulative_hazard=cumulative_hazard,
        backlog_curve=backlog_curve,
        extra_cost=extra_cost,
        equations=equations,
        terms=terms,
        takes=takes,
        required=required,
        fixed=fixed,
        derived=derived,
        example=example,
        summary=summary,
        source=source,
        description=description,
    )
    item_class = _class_of(inspected(model, bool(equations) and takes is None))
    for classes in _defined:
        classes.append(item_class)
    return item_class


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
