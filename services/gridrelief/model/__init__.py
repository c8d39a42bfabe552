"""The dispatch model: who generates how much. It does no I/O.

`solving.solve` is the place to start reading.
"""

from gridrelief.model.convex import solve_convex
from gridrelief.model.fleet import Fleet
from gridrelief.model.fuel import FuelCurve, fit_fuel_curve
from gridrelief.model.pc import PC, InvalidPC
from gridrelief.model.plan import Commit, Conditions, Infeasible, Plan, PlanError
from gridrelief.model.solving import solve, solve_least_cost
from gridrelief.model.sweeps import Sweep, frontier, sweep_shortage, sweep_weight

__all__ = [
    "PC",
    "Commit",
    "Conditions",
    "Fleet",
    "FuelCurve",
    "Infeasible",
    "InvalidPC",
    "Plan",
    "PlanError",
    "Sweep",
    "fit_fuel_curve",
    "frontier",
    "solve",
    "solve_convex",
    "solve_least_cost",
    "sweep_shortage",
    "sweep_weight",
]
