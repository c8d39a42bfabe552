from dataclasses import dataclass

from gridrelief.errors import OperationError
from gridrelief.model.arrays import Flags, Floats


class PlanError(OperationError):
    """No solver gave a plan that passed its check."""


@dataclass(frozen=True)
class Conditions:
    cap_kw: Floats | None = None
    running: Flags | None = None
    must_run: Flags | None = None


@dataclass(frozen=True)
class Plan:
    power_kw: Floats
    cost_per_hour: Floats
    shortage_kw: float
    dispatched_kw: float
    unserved_kw: float
    surplus_kw: float
    cost: float
    marginal_price: float | None
    weight: float
    price_ceiling: float | None
    solver: str
    fell_back: bool
    unserved_by: dict[str, float]
    warnings: tuple[str, ...]
