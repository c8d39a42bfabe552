"""The kinds of array that the model passes around, and a little arithmetic on them."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]
Indices = NDArray[np.intp]


def dot(first: Floats, second: Floats) -> float:
    """The sum of products. On long arrays BLAS starts threads, which cost more than they save."""
    if len(first) <= 8192:
        return float(first.dot(second))
    return float(np.einsum("i,i", first, second))


def sum_by(group: Indices, values: Floats, groups: int) -> Floats:
    return np.bincount(group, values, groups).astype(np.float64, copy=False)


def rounded(cost: Floats) -> Floats:
    """To about nine figures, so that costs which differ only by rounding tie."""
    mantissa, exponent = np.frexp(cost)
    result: Floats = np.ldexp(np.round(mantissa * 2**30), exponent - 30)
    return result
