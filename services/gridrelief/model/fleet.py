"""The PCs of one area, as arrays."""

from collections.abc import Iterable, Mapping

import numpy as np

from gridrelief.model.pc import PC


class Fleet:
    def __init__(
        self, pcs: Iterable[PC], feeder_limits_kw: Mapping[str, float] | None = None
    ) -> None:
        self.pcs = tuple(pcs)
        self.feeder_limits_kw = dict(feeder_limits_kw or {})
        self.p_min_kw = np.array([pc.p_min_kw for pc in self.pcs])
        self.p_max_kw = np.array([pc.p_max_kw for pc in self.pcs])
        self.a2 = np.array([pc.theta * pc.a2 for pc in self.pcs])
        self.a1 = np.array([pc.theta * (pc.offer[0][1] if pc.offer else pc.a1) for pc in self.pcs])
        self.a0 = np.array([pc.theta * pc.a0 for pc in self.pcs])

    def __len__(self) -> int:
        return len(self.pcs)
