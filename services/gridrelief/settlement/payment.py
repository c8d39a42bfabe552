"""Money, in decimal. Each line is rounded to the cent, half up, as is a month's maintenance."""

from collections.abc import Sequence
from decimal import ROUND_HALF_UP, Context, Decimal

from gridrelief.settlement.records import ZERO, Contract, Line

_WIDE = Context(prec=100, rounding=ROUND_HALF_UP)


def rate_per_kwh(contract: Contract) -> Decimal:
    if contract.rate_per_kwh is not None:
        return contract.rate_per_kwh
    return max(contract.fuel_price * contract.litres_per_kwh - contract.average_rate, ZERO)


def energy_amount(relief_kwh: float, contract: Contract) -> Decimal:
    return _in_cents(_WIDE.multiply(exact(relief_kwh), rate_per_kwh(contract)))


def relief_of(lines: Sequence[Line]) -> Decimal:
    return sum((exact(line.relief_kwh) for line in lines), Decimal(0))


def maintenance_terms(lines: Sequence[Line]) -> Contract | None:
    """Those of a PC's last event with relief in the month. With no relief, none is paid."""
    paid = [line for line in lines if line.relief_kwh]
    return max(paid, key=lambda line: line.starts_at).contract if paid else None


def maintenance(lines: Sequence[Line]) -> Decimal:
    if (terms := maintenance_terms(lines)) is None:
        return ZERO
    if terms.maintenance_per_kwh is None:
        return _in_cents(terms.maintenance or ZERO)
    earned = relief_of(lines) * terms.maintenance_per_kwh
    return _in_cents(earned if terms.maintenance is None else min(earned, terms.maintenance))


def month_amount(lines: Sequence[Line]) -> Decimal:
    return sum((line.amount for line in lines), maintenance(lines))


def exact(kwh: float) -> Decimal:
    """As it is printed."""
    return Decimal(f"{kwh:.3f}")


def _in_cents(amount: Decimal) -> Decimal:
    return amount.quantize(ZERO, context=_WIDE)
