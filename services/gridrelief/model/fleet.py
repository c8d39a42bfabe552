"""The PCs of one area, and what is kept between solves."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping
from types import MappingProxyType
from typing import Any

import numpy as np

from gridrelief.errors import InputError
from gridrelief.model.arrays import Floats
from gridrelief.model.commitment import Chooser
from gridrelief.model.latest import Latest
from gridrelief.model.pc import PC, InvalidPC
from gridrelief.model.units import Units


class Fleet:
    """PCs to dispatch together, and limits on the total generation of their feeders.

    Build it once and solve it many times: it keeps the sorted prices and OSQP's factorisation.
    It never changes, and threads may share it.
    """

    def __init__(
        self, pcs: Iterable[PC], feeder_limits_kw: Mapping[str, float] | None = None
    ) -> None:
        # Not at the top, so that code which only checks PCs does not import OSQP and scipy.
        from gridrelief.model.workspace import Workspace

        self.pcs = tuple(pcs)
        self.feeder_limits_kw: Mapping[str, float] = MappingProxyType(dict(feeder_limits_kw or {}))
        _check_names(self.pcs)
        _check_feeders(self.pcs, self.feeder_limits_kw)
        finite_kw = {name: float(kw) for name, kw in self.feeder_limits_kw.items() if kw < math.inf}
        self._units = Units.of(self.pcs, finite_kw)
        self._workspace = Workspace(self._units) if self.pcs else None
        self._uncapped = Chooser(self._units)
        self._capped: Latest[Chooser] = Latest()
        self.p_min_kw, self.p_max_kw = self._units.p_min_kw, self._units.p_max_kw
        self.p_min_kw.flags.writeable = self.p_max_kw.flags.writeable = False

    def __len__(self) -> int:
        return len(self.pcs)

    def __repr__(self) -> str:
        return f"<Fleet of {len(self)} PCs, up to {self._units.capacity_kw:,.6g} kW>"

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.pcs, dict(self.feeder_limits_kw))

    def _chooser(self, cap_kw: Floats | None) -> Chooser:
        if cap_kw is None:
            return self._uncapped

        def build() -> Chooser:
            if np.isnan(cap_kw).any():
                pc_id = self.pcs[int(np.isnan(cap_kw).argmax())].pc_id
                raise InputError(f"cap_kw of PC {pc_id!r} is NaN; use inf for no cap")
            return Chooser(self._units.capped(cap_kw))

        return self._capped.get(cap_kw.tobytes(), build)


def _check_names(pcs: tuple[PC, ...]) -> None:
    for pc_id, count in Counter(pc.pc_id for pc in pcs).most_common(1):
        if count > 1:
            raise InvalidPC(pc_id, "pc_id", f"must be unique, but appears {count} times")


def _check_feeders(pcs: tuple[PC, ...], limits_kw: Mapping[str, float]) -> None:
    feeders = {pc.feeder for pc in pcs}
    for name, limit_kw in limits_kw.items():
        if name not in feeders:
            raise InputError(f"feeder {name!r} has a limit, but no PC is on it; check its spelling")
        if not limit_kw >= 0:
            raise InputError(f"the limit of feeder {name!r} must be 0 kW or more, not {limit_kw}")
