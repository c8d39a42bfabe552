"""One participating customer's generator: its limits and its cost."""

import math
from dataclasses import dataclass

from gridrelief.errors import InputError
from gridrelief.model.limits import Limits

NO_LIMITS = Limits()
LARGEST = 1e15
"""No real power or price comes near this, and products of such numbers cannot overflow."""


class InvalidPC(InputError):
    """A PC that cannot be dispatched. `field` names the value at fault."""

    def __init__(self, pc_id: str, field: str, reason: str) -> None:
        super().__init__(pc_id, field, reason)
        self.pc_id = pc_id
        self.field = field
        self.reason = reason

    def __str__(self) -> str:
        return f"PC {self.pc_id!r}: {self.field} {self.reason}"


@dataclass(frozen=True, slots=True)
class PC:
    """A generator that is off, or runs at P kW for `theta * (a2*P^2 + a1*P + a0)` an hour.

    `offer` replaces a2 and a1 with blocks of (up to kW, price per kWh), counted from 0 kW.
    Each start costs `start_cost`, which `theta` does not multiply.
    """

    pc_id: str
    p_min_kw: float
    p_max_kw: float
    a2: float = 0.0
    a1: float = 0.0
    a0: float = 0.0
    theta: float = 1.0
    offer: tuple[tuple[float, float], ...] = ()
    feeder: str | None = None
    start_cost: float = 0.0
    limits: Limits = NO_LIMITS

    def __post_init__(self) -> None:
        for field in ("p_min_kw", "p_max_kw", "a2", "a1", "a0", "theta", "start_cost"):
            object.__setattr__(self, field, self._number(field, getattr(self, field)))
        object.__setattr__(self, "offer", self._blocks())
        self._check_limits()
        self._check_polynomial()
        if self.offer:
            self._check_offer()
        for field, reason in self.limits.faults() if self.limits is not NO_LIMITS else ():
            raise InvalidPC(self.pc_id, field, reason)

    def cost_per_hour(self, power_kw: float) -> float:
        """The cost of running at this power."""
        cost = (self.a2 * power_kw + self.a1) * power_kw + self.a0
        from_kw = 0.0
        for up_to_kw, price in self.offer:
            cost += price * max(min(power_kw, up_to_kw) - from_kw, 0.0)
            from_kw = up_to_kw
        return self.theta * cost

    def _number(self, field: str, value: float) -> float:
        try:
            number = float(value)
        except (TypeError, ValueError, OverflowError):
            number = math.nan
        if not math.isfinite(number):
            raise InvalidPC(self.pc_id, field, f"must be a finite number, not {value!r}")
        if abs(number) > LARGEST:
            raise InvalidPC(self.pc_id, field, f"must be within ±{LARGEST:g}, not {number:g}")
        return number

    def _blocks(self) -> tuple[tuple[float, float], ...]:
        try:
            pairs = [(up_to_kw, price) for up_to_kw, price in self.offer]
        except (TypeError, ValueError):
            raise InvalidPC(
                self.pc_id, "offer", "must be pairs of (up to kW, price per kWh)"
            ) from None
        return tuple((self._number("offer", kw), self._number("offer", p)) for kw, p in pairs)

    def _check_limits(self) -> None:
        for field, power_kw in (("p_min_kw", self.p_min_kw), ("p_max_kw", self.p_max_kw)):
            if power_kw < 0:
                raise InvalidPC(self.pc_id, field, f"must not be negative, but is {power_kw:g} kW")
        if self.p_min_kw > self.p_max_kw:
            reason = f"must not be above p_max_kw, but {self.p_min_kw:.12g} > {self.p_max_kw:.12g}"
            raise InvalidPC(self.pc_id, "p_min_kw", reason)

    def _check_polynomial(self) -> None:
        if self.theta < 0:
            reason = "must not be negative: the cost would fall as power rises"
            raise InvalidPC(self.pc_id, "theta", reason)
        if self.start_cost < 0:
            raise InvalidPC(self.pc_id, "start_cost", "must not be negative")
        if self.a2 < 0:
            raise InvalidPC(self.pc_id, "a2", "must not be negative: the cost would be concave")
        if 2 * self.a2 * self.p_min_kw + self.a1 < -1e-12 * abs(self.a1):
            reason = "makes the cost fall as power rises; 2*a2*p_min_kw + a1 must be 0 or more"
            raise InvalidPC(self.pc_id, "a1", reason)

    def _check_offer(self) -> None:
        if self.a2 or self.a1:
            raise InvalidPC(self.pc_id, "offer", "replaces a2 and a1; give one or the other")
        from_kw = last_price = 0.0
        for up_to_kw, price in self.offer:
            if up_to_kw <= from_kw:
                reason = f"blocks must rise in power, but {up_to_kw:g} kW follows {from_kw:g} kW"
                raise InvalidPC(self.pc_id, "offer", reason)
            if price < 0:
                reason = "prices must not be negative: the cost would fall as power rises"
                raise InvalidPC(self.pc_id, "offer", reason)
            if price < last_price:
                reason = f"prices must not fall (a concave cost), but {price:g} follows "
                raise InvalidPC(self.pc_id, "offer", f"{reason}{last_price:g}")
            from_kw, last_price = up_to_kw, price
        if from_kw < self.p_max_kw:
            reason = f"must reach p_max_kw, {self.p_max_kw:.12g} kW, but ends at {from_kw:.12g} kW"
            raise InvalidPC(self.pc_id, "offer", reason)
