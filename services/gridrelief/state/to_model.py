"""From the fleet as it is stored to the fleet as the dispatch model sees it."""

from collections.abc import Sequence
from typing import Literal, TypedDict

import numpy as np

from gridrelief.model import PC, Conditions, Fleet
from gridrelief.settings import Settings
from gridrelief.state.fleet import RegisteredPC
from gridrelief.state.pc import PCState
from gridrelief.state.records import AreaRecord


class Policy(TypedDict):
    weight: float | None
    price_ceiling: float | None
    commit: Literal["all", "as-needed"]


def model_pc(pc: RegisteredPC) -> PC:
    """Raises InputError if the model cannot dispatch this PC."""
    return PC(
        pc_id=pc.pc_id,
        p_min_kw=pc.p_min_kw,
        p_max_kw=pc.p_max_kw,
        a2=pc.a2,
        a1=pc.a1,
        a0=pc.a0,
        theta=pc.theta if pc.fuel_price is None else pc.theta * pc.fuel_price,
        offer=pc.offer,
        feeder=pc.feeder,
    )


def model_fleet(pcs: Sequence[RegisteredPC]) -> Fleet:
    limits_kw = {
        pc.feeder: pc.feeder_limit_kw
        for pc in pcs
        if pc.feeder is not None and pc.feeder_limit_kw is not None
    }
    return Fleet([model_pc(pc) for pc in pcs], feeder_limits_kw=limits_kw)


def model_conditions(
    pcs: Sequence[RegisteredPC], states: Sequence[PCState], now: float
) -> Conditions:
    """Who is out, derated, running, or bound to keep running."""
    cap_kw = np.array([state.ceiling_kw(now) for state in states], float)
    running = np.array([state.is_running(now) for state in states], bool) & (cap_kw > 0)
    locked = [now < u.started_at + pc.min_run_s for pc, u in zip(pcs, states, strict=True)]
    return Conditions(cap_kw=cap_kw, running=running, must_run=running & np.array(locked, bool))


def model_policy(area: AreaRecord, settings: Settings) -> Policy:
    """An operator's choice for the area, or else the configured one."""
    chooser = settings if area.weight is None and area.price_ceiling is None else area
    return Policy(
        weight=chooser.weight, price_ceiling=chooser.price_ceiling, commit=settings.commit
    )
