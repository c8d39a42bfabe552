"""The dispatch as OSQP sees it, factorised once for a fleet.

Each variable is the filled share of one segment, so all lie between 0 and 1 whatever the sizes of
the PCs. The rows are the segments' limits, the feeders' limits and the balance. Who runs, their
caps and the shortage change only the bounds, which needs no new factorisation.
"""

import signal
import threading

import numpy as np
import osqp
from scipy import sparse

from gridrelief.model.arrays import Floats
from gridrelief.model.certificate import Rejected
from gridrelief.model.roster import Roster, Solution
from gridrelief.model.units import Units

_SETTINGS = {
    "verbose": False,
    "eps_abs": 1e-9,
    "eps_rel": 1e-9,
    "max_iter": 200,
    "check_termination": 1,
    "check_dualgap": False,  # The certificate does that, in the fleet's own units.
    "scaling": 0,
    "adaptive_rho": False,
    "rho_is_vec": False,
}
# OSQP replaces the process's SIGINT handler while it runs, so two solves must not overlap.
_ONE_AT_A_TIME = threading.Lock()


class Workspace:
    def __init__(self, units: Units) -> None:
        segments = units.segments
        count, feeders = len(segments.owner), len(units.limit_kw) - 1
        self._unit_kw = float(segments.width_kw.max()) or 1.0
        self._span_kw = np.maximum(segments.width_kw, 1e-30 * self._unit_kw)
        self._unit_cost = max(float(segments.end_price.max()), 1e-30) * self._unit_kw
        self._dual_scale = self._span_kw / self._unit_cost
        size = self._span_kw / self._unit_kw
        on_feeder = sparse.csr_matrix(
            (size, (units.segment_feeder, np.arange(count))), shape=(feeders + 1, count)
        )
        self._lower = np.concatenate((np.zeros(count), np.full(feeders, -np.inf), [0.0]))
        self._upper = np.zeros(len(self._lower))
        self._dual = np.zeros(len(self._lower))
        self._bounded_for: Roster | None = None
        self._solver = osqp.OSQP(algebra="builtin")
        self._solver.setup(
            P=sparse.diags(segments.slope * self._span_kw * self._dual_scale, format="csc"),
            q=segments.price * self._dual_scale,
            A=sparse.vstack(
                [sparse.eye(count), on_feeder[:feeders], sparse.csr_matrix(size)], format="csc"
            ),
            l=self._lower,
            u=self._upper,
            **_SETTINGS,
        )

    def solve(self, roster: Roster, shortage_kw: float, ceiling: float) -> Solution:
        """Start OSQP from the clearing price, where it needs one iteration."""
        price, used_kw = roster.clear(shortage_kw, ceiling)
        start = used_kw / self._span_kw
        with _ONE_AT_A_TIME:
            self._set_bounds(roster, float(used_kw.sum()))
            self._set_duals(roster, price, used_kw)
            self._solver.warm_start(start, self._dual)
            result = self._solver.solve(raise_error=False)
        if result.info.status_val == osqp.SolverStatus.OSQP_SIGINT:
            signal.raise_signal(signal.SIGINT)  # It was meant for the program, not for OSQP.
            return self.solve(roster, shortage_kw, ceiling)
        if result.info.status_val != osqp.SolverStatus.OSQP_SOLVED:
            raise Rejected(f"OSQP ended with the status {result.info.status!r}")
        # Where OSQP only added rounding noise, the start is the better copy of the same answer:
        # it has PCs exactly at their limits.
        if result.info.iter > 1:
            used_kw = (result.x * self._span_kw).clip(0.0, roster.width_kw)
            price = -float(result.y[-1]) * self._unit_cost / self._unit_kw
        power_kw = roster.setpoints_kw(used_kw, shortage_kw)
        return Solution(power_kw, price, roster.market.feeder_price)

    def _set_bounds(self, roster: Roster, total_kw: float) -> None:
        if roster is not self._bounded_for:
            count = len(self._span_kw)
            self._upper[:count] = roster.width_kw / self._span_kw
            self._upper[count:-1] = roster.room_kw[:-1] / self._unit_kw
            self._bounded_for = roster
        self._lower[-1] = self._upper[-1] = total_kw / self._unit_kw
        self._solver.update(l=self._lower, u=self._upper)

    def _set_duals(self, roster: Roster, price: float, used_kw: Floats) -> None:
        """Each limit is worth the difference between the prices on its two sides."""
        units, count = roster.units, len(used_kw)
        scale = self._unit_kw / self._unit_cost
        local_price: Floats | float = price
        if units.has_feeders:
            behind = np.minimum(roster.market.feeder_price, price)
            self._dual[count:-1] = (price - behind[:-1]) * scale
            local_price = behind[units.segment_feeder]
        worth = local_price - units.segments.price
        worth -= units.segments.slope * used_kw
        np.multiply(worth, self._dual_scale, out=self._dual[:count])
        self._dual[-1] = -price * scale
