"""Synthetic items of the six models that are written as equations, on very different scales."""

import numpy as np

STAGED_MODELS = (
    *("two_warehouses", "two_level_credit", "full_shelf"),
    *("imperfect_quality", "staged_production", "two_prices"),
)


def random_staged_item(model, seed):
    """An item of a `model`, and the time on whose scale its cycle lies."""
    random = np.random.default_rng(seed)

    def spread(low, high):
        return float(np.exp(random.uniform(np.log(low), np.log(high))))

    def sometimes(value):
        return value if random.random() < 0.75 else 0.0

    time, demand, cost = spread(0.01, 200), spread(0.5, 1e5), spread(0.3, 300)
    order, holding = demand * time, cost * spread(0.01, 0.4) / time
    shape = float(random.choice([0.4, 0.6, 0.85, 1, 1, 1.5, 2, 3]))
    item = {"model": model, "demand_rate": demand, "holding_cost": holding}
    item["ordering_cost"] = holding * order * time / 2 * spread(0.5, 2)
    decay = sometimes(spread(0.005, 0.8))
    if model in ("full_shelf", "staged_production"):
        item["deterioration_rate"] = decay / time
    else:
        item |= {"deterioration_rate": decay / time**shape, "deterioration_shape": shape}
        item["demand_slope"] = sometimes(random.uniform(-0.15, 1)) * demand / time
    if model != "staged_production":
        item["unit_cost"] = cost
    price = cost * spread(1.3, 3)

    if model == "two_warehouses":
        item |= {
            "own_capacity": order * spread(0.1, 2),
            "rented_holding_cost": holding * spread(0.7, 4),
            "rented_deterioration_rate": item["deterioration_rate"] * spread(0.3, 2),
            "rent_per_cycle": sometimes(item["ordering_cost"] * spread(0.01, 0.5)),
            "backorder_cost": holding * spread(0.5, 30),
            "backlog_decay": sometimes(spread(0.05, 5)) / time,
            "lost_sale_cost": cost * spread(0.1, 2),
            "max_cycle_length": time * spread(0.7, 6),
        }
    elif model == "two_level_credit":
        item |= {
            "price": price,
            "credit_period": time * spread(0.1, 3),
            "customer_credit_period": sometimes(time * spread(0.03, 2)),
            "interest_earned_rate": holding / cost * spread(0.05, 1),
            "interest_charged_rate": holding / cost * spread(0.1, 2),
            "credit_min_order": sometimes(order * spread(0.3, 3)),
        }
    elif model == "full_shelf":
        elasticity = sometimes(random.uniform(0.02, 0.6))
        item |= {"price": price * 1.3, "display_elasticity": elasticity}
        item |= {"demand_rate": demand / order**elasticity, "shelf_space": order * spread(0.7, 30)}
    elif model == "imperfect_quality":
        share = sometimes(random.uniform(0, 0.3))
        item |= {
            "price": price * 1.3,
            "defective_share": share,
            "screening_rate": demand / (1 - share) * spread(1.1, 30),
            "screening_cost": cost * spread(0.005, 0.1),
            "salvage_price": cost * random.uniform(0, 0.9),
        }
    elif model == "staged_production":
        slow = demand * spread(1.1, 3)
        item |= {
            "slow_rate": slow,
            "fast_rate": slow * spread(1.05, 5),
            "slow_unit_cost": cost,
            "fast_unit_cost": cost + holding * time * random.uniform(-0.3, 0.3),
            "backorder_cost": holding * spread(0.5, 30),
            "backlog_share": 1 - sometimes(random.uniform(0, 0.7)),
            "lost_sale_cost": cost * spread(0.9, 2),
        }
    else:
        item["demand_slope"] = -spread(0.01, 0.3) * demand / time
        item["demand_per_price"] = demand / (cost * spread(2.5, 8))
    return item, time
