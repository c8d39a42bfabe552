"""A fuel curve from the four figures on a generator's datasheet."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gridrelief.errors import InputError

_LOADS = np.array([0.25, 0.5, 0.75, 1.0])


@dataclass(frozen=True, slots=True)
class FuelCurve:
    """Litres an hour at P kW are `a2*P^2 + a1*P + a0`."""

    a2: float
    a1: float
    a0: float
    misfit_percent: float
    """The largest error at the four loads, relative to the datasheet's figure."""


def fit_fuel_curve(rated_kw: float, litres_per_hour: Sequence[float]) -> FuelCurve:
    """Least squares through the use at 25, 50, 75 and 100% load, with a2 >= 0 and a1 >= 0."""
    litres = np.asarray(litres_per_hour, dtype=float)
    _check(rated_kw, litres)
    terms = np.vander(_LOADS, 3)
    fits = []
    # The constrained optimum is the free optimum over one of these sets of terms.
    for used in ([0, 1, 2], [1, 2], [0, 2], [2]):
        fit = np.zeros(3)
        fit[used] = np.linalg.lstsq(terms[:, used], litres)[0]
        fit[np.abs(fit) < 1e-12 * litres[-1]] = 0.0
        if min(fit[:2]) >= 0:
            fits.append(fit)
    best = min(fits, key=lambda fit: float(np.sum((terms @ fit - litres) ** 2)))
    return FuelCurve(
        a2=float(best[0]) / rated_kw**2,
        a1=float(best[1]) / rated_kw,
        a0=float(best[2]),
        misfit_percent=100 * float(np.max(np.abs(terms @ best / litres - 1))),
    )


def _check(rated_kw: float, litres: np.ndarray) -> None:
    if not (math.isfinite(rated_kw) and 1e-9 < rated_kw < 1e15):
        raise InputError(f"a fuel curve needs a rated power above 0 kW, not {rated_kw:g}")
    if litres.shape != (4,):
        raise InputError("a fuel curve needs litres an hour at four loads: 25, 50, 75 and 100%")
    figures = ", ".join(f"{figure:g}" for figure in litres)
    if not np.all((litres > 0) & (litres < 1e15)):
        raise InputError(f"litres an hour must be finite and above 0, not {figures}")
    if np.any(np.diff(litres) < 0):
        raise InputError(f"litres an hour must not fall as the load rises, but are {figures}")
