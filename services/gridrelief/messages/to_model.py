"""From the fleet as it is stored to the fleet as the dispatch model sees it."""

from collections.abc import Sequence

from gridrelief.messages.fleet import Participant
from gridrelief.model import PC, Fleet


def model_pc(pc: Participant) -> PC:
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


def model_fleet(participants: Sequence[Participant]) -> Fleet:
    limits_kw = {
        pc.feeder: pc.feeder_limit_kw
        for pc in participants
        if pc.feeder is not None and pc.feeder_limit_kw is not None
    }
    return Fleet([model_pc(pc) for pc in participants], feeder_limits_kw=limits_kw)
