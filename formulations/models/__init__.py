"""One file for each built-in model, and all of them by name."""

from perishlot.formulations.definitions.model import Model
from perishlot.formulations.models import (
    backlog_profit,
    credit_profit,
    declining_market,
    full_shelf,
    general,
    imperfect_quality,
    markdown_profit,
    staged_production,
    trapezoidal_demand,
    two_echelons,
    two_level_credit,
    two_prices,
    two_warehouses,
)

# The model that has every input of the cycle, and that a row gets when it names none.
DEFAULT_MODEL = general.MODEL

MODELS: dict[str, Model] = {
    module.MODEL.name: module.MODEL
    for module in (
        general,
        declining_market,
        trapezoidal_demand,
        credit_profit,
        backlog_profit,
        markdown_profit,
        two_warehouses,
        two_level_credit,
        full_shelf,
        imperfect_quality,
        staged_production,
        two_prices,
        two_echelons,
    )
}

# Version 1 of the files lacks these. So a user's own model or column may have one of their names.
LATER_MODELS = tuple(model for model in MODELS.values() if model.own.equations)
# The same by release. A file has the inputs of a release's models only if it names one of them.
MODELS_BY_RELEASE = (LATER_MODELS[:6], LATER_MODELS[6:])
