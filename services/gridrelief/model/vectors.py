"""The kinds of array that the model passes around, and a little arithmetic on them."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]
Indices = NDArray[np.intp]


_SHORT = 8192
_ONES = np.ones(_SHORT)
_ZERO = np.zeros(())  # numpy would convert a plain 0.0 at every call.


def dot(first: Floats, second: Floats | Flags) -> float:
    """The sum of products. On long arrays BLAS starts threads, which cost more than they save."""
    if len(first) <= _SHORT:
        return float(first.dot(second))
    return float(np.einsum("i,i", first, second))


def total(values: Floats) -> float:
    """The sum. On short arrays numpy's own spends most of its time setting up."""
    if len(values) <= _SHORT:
        return float(values.dot(_ONES[: len(values)]))
    return float(values.sum())


def clamped(values: Floats, high: Floats, low: Floats = _ZERO) -> Floats:
    """`clip` in place, without its set-up."""
    np.maximum(values, low, out=values)
    np.minimum(values, high, out=values)
    return values


def sum_by(group: Indices, values: Floats, groups: int) -> Floats:
    return np.bincount(group, values, groups).astype(np.float64, copy=False)


def rounded(cost: Floats) -> Floats:
    """To about nine figures, so that costs which differ only by rounding tie."""
    mantissa, exponent = np.frexp(cost)
    result: Floats = np.ldexp(np.round(mantissa * 2**30), exponent - 30)
    return result
