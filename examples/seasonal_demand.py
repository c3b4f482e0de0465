"""A new model from three functions: demand peaks mid-week, and the cold room charges rent."""

import math

import pyomo.environ as pyo

import perishlot


def weekly_peak(t, p):
    return p.demand_rate * (1 - 0.4 * pyo.cos(2 * math.pi * t / 7))


def gompertz_hazard(age, p):
    return p.deterioration_rate * (pyo.exp(0.3 * age) - 1)


def cold_room_rent(cycle, p):
    return 0.01 * cycle.max_stock * cycle.T


berries = perishlot.General(
    demand_curve=weekly_peak,
    cumulative_hazard=gompertz_hazard,
    extra_cost=cold_room_rent,
    demand_rate=40,
    deterioration_rate=0.02,
    ordering_cost=60,
    unit_cost=2,
    holding_cost=0.02,
    max_cycle_length=21,
)
best = perishlot.solve(berries)
print(best)
