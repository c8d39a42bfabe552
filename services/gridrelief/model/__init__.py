"""The dispatch model: who generates how much. It does no I/O.

`solving.solve` is the place to start reading.
"""

from gridrelief.model.costs.convex import solve_convex
from gridrelief.model.costs.fuel import FuelCurve, fit_fuel_curve
from gridrelief.model.fleet import Fleet
from gridrelief.model.limits import Limits
from gridrelief.model.pc import PC, InvalidPC
from gridrelief.model.plan import CommitRule, Conditions, Infeasible, Plan, PlanError
from gridrelief.model.preparation import has_ties, prepared
from gridrelief.model.solving import solve, solve_least_cost
from gridrelief.model.sweeps.sweep import Sweep, frontier, sweep_shortage, sweep_weight

__all__ = [
    "PC",
    "CommitRule",
    "Conditions",
    "Fleet",
    "FuelCurve",
    "Infeasible",
    "InvalidPC",
    "Limits",
    "Plan",
    "PlanError",
    "Sweep",
    "fit_fuel_curve",
    "frontier",
    "has_ties",
    "prepared",
    "solve",
    "solve_convex",
    "solve_least_cost",
    "sweep_shortage",
    "sweep_weight",
]
