"""One file for each built-in model, and all of them by name."""

from perishlot.formulations.definitions.model import Model
from perishlot.formulations.models import (
    backlog_profit,
    credit_profit,
    declining_market,
    general,
    markdown_profit,
    trapezoidal_demand,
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
    )
}
