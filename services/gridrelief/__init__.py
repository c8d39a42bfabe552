"""Detect supply shortages and dispatch customers' generators to cover them.

The names here are the library: a fleet in, a checked plan out. They load on first use, so that a
service that never solves does not import numpy.
"""

import importlib
from typing import TYPE_CHECKING

from gridrelief.errors import InputError

if TYPE_CHECKING:
    from gridrelief.model import (
        PC,
        Conditions,
        Fleet,
        Infeasible,
        InvalidPC,
        Plan,
        PlanError,
        Sweep,
        fit_fuel_curve,
        solve,
        solve_convex,
        solve_least_cost,
        sweep_shortage,
        sweep_weight,
    )
    from gridrelief.planning.fleets import read_fleet

__all__ = [
    "PC",
    "Conditions",
    "Fleet",
    "Infeasible",
    "InputError",
    "InvalidPC",
    "Plan",
    "PlanError",
    "Sweep",
    "fit_fuel_curve",
    "read_fleet",
    "solve",
    "solve_convex",
    "solve_least_cost",
    "sweep_shortage",
    "sweep_weight",
]


def __getattr__(name: str) -> object:
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    home = "gridrelief.planning.fleets" if name == "read_fleet" else "gridrelief.model"
    return getattr(importlib.import_module(home), name)


def __dir__() -> list[str]:
    return __all__
