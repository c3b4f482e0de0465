"""Any mix of demand, decay, shortage, credit and buying terms.

Stock follows dI/dt = −G'(t)·I − D(t). The goal `cost` minimises the running costs and the
value spoiled per unit time; `profit` maximises revenue less purchases and running costs.
The last three keywords take functions over Pyomo expressions, as in `define_model`.

>>> from perishlot import General, solve
>>> milk = General(demand_rate=300, ordering_cost=200, holding_cost=1, unit_cost=20,
...                deterioration_rate=0.3, deterioration_shape=3.5, pack_size=12)
>>> solve(milk).Q
180.0
"""

from perishlot.formulations.definitions.define import define_model

MODEL = define_model(
    "general",
    description=__doc__,
    summary="Any mix of demand, decay, shortage, credit and buying terms",
    source=("the parts of the five published models, combined"),
    example={
        "demand_rate": 300,
        "deterioration_rate": 0.3,
        "deterioration_shape": 3.5,
        "ordering_cost": 200,
        "unit_cost": 20,
        "holding_cost": 1,
    },
)
