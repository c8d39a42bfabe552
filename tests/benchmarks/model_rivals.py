"""Other ways to dispatch a fleet, each set up as a careful user would.

All are scaled to P/Pmax, built once, and re-solved with a new shortage from the last solution.
Each is a function from the shortage to the setpoints.
"""

import warnings

import cvxpy as cp
import numpy as np
import osqp
from scipy import sparse

TIME_LIMIT_S = 5.0


def columns(fleet):
    return np.array([(pc.p_min_kw, pc.p_max_kw, pc.a2, pc.a1) for pc in fleet.pcs]).T


def with_cvxpy(fleet, solver):
    p_min_kw, p_max_kw, a2, a1 = columns(fleet)
    size = p_max_kw / p_max_kw.mean()
    load, shortage = cp.Variable(len(fleet)), cp.Parameter()
    problem = cp.Problem(
        cp.Minimize((a2 * p_max_kw * size) @ cp.square(load) + (a1 * size) @ load),
        [size @ load == shortage, load >= p_min_kw / p_max_kw, load <= 1],
    )
    options = {"time_limit": TIME_LIMIT_S} if solver == "OSQP" else {}

    def dispatch(shortage_kw):
        shortage.value = shortage_kw / p_max_kw.mean()
        with warnings.catch_warnings(action="ignore"):  # An inaccurate answer shows as its error.
            problem.solve(solver=solver, warm_start=True, **options)
        return load.value * p_max_kw

    return dispatch


def with_osqp(fleet):
    p_min_kw, p_max_kw, a2, a1 = columns(fleet)
    size = p_max_kw / p_max_kw.mean()
    lower, upper = np.append(p_min_kw / p_max_kw, 0.0), np.append(np.ones(len(fleet)), 0.0)
    solver = osqp.OSQP()
    solver.setup(
        P=sparse.diags(2 * a2 * p_max_kw * size, format="csc"),
        q=a1 * size,
        A=sparse.vstack([sparse.eye(len(fleet)), sparse.csr_matrix(size)], format="csc"),
        l=lower,
        u=upper,
        eps_abs=1e-7,
        eps_rel=1e-7,
        polishing=True,
        time_limit=TIME_LIMIT_S,
        verbose=False,
    )

    def dispatch(shortage_kw):
        lower[-1] = upper[-1] = shortage_kw / p_max_kw.mean()
        solver.update(l=lower, u=upper)
        return solver.solve(raise_error=False).x * p_max_kw

    return dispatch


def exact_kw(fleet, shortage_kw):
    """The answer that errors are measured from: plain bisection on the price."""
    p_min_kw, p_max_kw, a2, a1 = columns(fleet)

    def offered_kw(price):
        return np.clip((price - a1) / np.maximum(2 * a2, 1e-200), p_min_kw, p_max_kw)

    low, high = 0.0, 1e3
    for _ in range(64):
        middle = (low + high) / 2
        low, high = (middle, high) if offered_kw(middle).sum() < shortage_kw else (low, middle)
    below_kw, step_kw = offered_kw(low), offered_kw(high) - offered_kw(low)
    return below_kw + step_kw * (shortage_kw - below_kw.sum()) / (step_kw.sum() or 1.0)
