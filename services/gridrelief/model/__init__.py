"""The dispatch model: who generates how much. No I/O."""

from gridrelief.model.fleet import Fleet
from gridrelief.model.fuel import FuelCurve, fit_fuel_curve
from gridrelief.model.pc import PC, InvalidPC
from gridrelief.model.plan import Conditions, Plan, PlanError
from gridrelief.model.solving import frontier, solve

__all__ = [
    "PC",
    "Conditions",
    "Fleet",
    "FuelCurve",
    "InvalidPC",
    "Plan",
    "PlanError",
    "fit_fuel_curve",
    "frontier",
    "solve",
]
