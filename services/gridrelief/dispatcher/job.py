"""Making a schedule from the present state. The service runs this module in a process of its own,
so that no plan ever waits for it."""

import os
import pickle
import sys
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import tzinfo
from itertools import pairwise

import numpy as np

from gridrelief.model import PC, Fleet
from gridrelief.model.scheduling.problem import Start
from gridrelief.model.scheduling.result import Schedule
from gridrelief.model.scheduling.scheduler import check_size, schedule_from
from gridrelief.model.vectors import Floats
from gridrelief.state.fleet import RegisteredPC
from gridrelief.state.outlook import Outlook
from gridrelief.state.to_model import model_fleet

ERROR, LATENESS_S = 0.1, 3600.0
"""How wrong a forecast may be, in size and in time."""
FADES_S = 7200.0
"""A shortage above what was expected is taken to return to it over about this long."""
WEAR_H = 0.5
"""A start costs at least this much running, or each new schedule could pick other engines."""


@dataclass(frozen=True, eq=False)
class Job:
    pcs: Sequence[RegisteredPC]
    outlook: Outlook
    edges_s: Sequence[float]
    present_kw: float | None
    """None outside an event."""
    is_detected: bool
    start: Start
    cap_kw: Floats
    fuel_kwh: Floats
    zone: tzinfo
    ceiling: float

    def run(self) -> Schedule:
        """For the most cautious reading of the forecast that the fleet can cover. So fuel is kept
        back for a worse day while that costs only money, and nobody is left dark now for a
        shortage that may not come."""
        check_size(len(self.pcs), len(self.edges_s) - 1)
        whole, edges_s = model_fleet(self.pcs), np.array(self.edges_s)
        pcs = map(_as_it_stands, whole.pcs, self.cap_kw.tolist(), self.fuel_kwh.tolist())
        fleet = Fleet(pcs, whole.feeder_limits_kw)
        capacity_kw = np.minimum(whole.p_max_kw, self.cap_kw).sum()  # No fuel could serve more.
        for shortage_kw in self._readings(capacity_kw):
            terms = edges_s, shortage_kw, self.zone, self.ceiling
            found = schedule_from(self.start, fleet, *terms, is_hurried=True)
            allowed_kw = 1e-3 * shortage_kw + np.maximum(shortage_kw - capacity_kw, 0)
            if found.unserved_kwh <= allowed_kw @ np.diff(edges_s) / 3600:
                break
        return found

    def _readings(self, capacity_kw: float) -> Iterator[Floats]:
        forecast, spans = self.outlook.forecast, list(pairwise(self.edges_s))
        declared_kw = np.array([self.outlook.declared_kw((a + b) / 2) for a, b in spans])
        most_kw = np.maximum([forecast.peak_kw(*span) for span in spans], capacity_kw)
        is_sure = forecast.is_certain or not forecast.peak_kw(spans[0][0], spans[-1][1])
        for caution in (0.0,) if is_sure else (1.0, 0.5, 0.0, -1.0):
            either_s = max(caution, 0) * LATENESS_S
            peaks_kw = np.array([forecast.peak_kw(a - either_s, b + either_s) for a, b in spans])
            # A margin goes no further than the fleet, or it would show as load unserved.
            cautious_kw = np.minimum(peaks_kw * (1 + caution * ERROR), most_kw)
            shortage_kw = np.maximum(cautious_kw, declared_kw)
            if self.present_kw is not None:
                if self.is_detected and not forecast.is_certain:
                    fading = np.exp((spans[0][0] - np.array(self.edges_s[:-1])) / FADES_S)
                    shortage_kw += max(self.present_kw - shortage_kw[0], 0) * fading
                shortage_kw[0] = self.present_kw
            yield shortage_kw


def _as_it_stands(pc: PC, cap_kw: float, fuel_kwh: float) -> PC:
    is_out = cap_kw < pc.p_min_kw or not cap_kw
    top_kw = pc.p_max_kw if is_out else min(pc.p_max_kw, cap_kw)
    limits = replace(pc.limits, energy_kwh=0.0 if is_out else fuel_kwh)
    start_cost = max(pc.start_cost, WEAR_H * pc.cost_per_hour(top_kw))
    return replace(pc, p_max_kw=top_kw, start_cost=start_cost, limits=limits)


if __name__ == "__main__":
    with suppress(AttributeError, OSError):
        os.nice(10)
    pickle.dump(pickle.load(sys.stdin.buffer).run(), sys.stdout.buffer)
