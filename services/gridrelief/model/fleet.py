"""The PCs of one area."""

from collections import Counter
from collections.abc import Iterable, Mapping
from types import MappingProxyType
from typing import Any

import numpy as np

from gridrelief.errors import InputError
from gridrelief.model.pc import PC, InvalidPC


class Fleet:
    """PCs to dispatch together, and limits on the total generation of their feeders.

    Build it once and solve it many times: the first solve sorts its prices and factorises it.
    It never changes, and threads may share it.
    """

    def __init__(
        self, pcs: Iterable[PC], feeder_limits_kw: Mapping[str, float] | None = None
    ) -> None:
        self.pcs = tuple(pcs)
        self.feeder_limits_kw: Mapping[str, float] = MappingProxyType(dict(feeder_limits_kw or {}))
        _check_names(self.pcs)
        _check_feeders(self.pcs, self.feeder_limits_kw)
        self.p_min_kw = np.array([pc.p_min_kw for pc in self.pcs], np.float64)
        self.p_max_kw = np.array([pc.p_max_kw for pc in self.pcs], np.float64)
        self.p_min_kw.flags.writeable = self.p_max_kw.flags.writeable = False

    def __len__(self) -> int:
        return len(self.pcs)

    def __repr__(self) -> str:
        return f"<Fleet of {len(self)} PCs, up to {self.p_max_kw.sum():,.6g} kW>"

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.pcs, dict(self.feeder_limits_kw))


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
