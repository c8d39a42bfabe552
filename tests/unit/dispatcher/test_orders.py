"""Leases that ran out, ran too long, or cannot be vouched for."""

import pytest

from gridrelief.state.fleet import RegisteredPC
from gridrelief.state.troubles import evidence_kw
from tests.support.dispatching import Rehearsal


def pc(pc_id, **fields):
    return RegisteredPC(pc_id=pc_id, **{"p_min_kw": 10, "p_max_kw": 100, "a1": 5} | fields)


@pytest.mark.parametrize(
    ("control", "min_off_s", "power_kw"), [("held", 1800, 0), ("held", 0, 50), ("shadow", 0, 0)]
)
def test_after_an_outage_a_renewal_starts_only_an_engine_that_may_start(
    control, min_off_s, power_kw
):
    rehearsal = Rehearsal([pc("a", min_off_s=min_off_s)])
    rehearsal.short(50)
    rehearsal.short(50, control=control)
    rehearsal.now += 400
    rehearsal.restart()
    assert rehearsal.powers() == [power_kw]


@pytest.mark.parametrize("resume", [Rehearsal.restart, Rehearsal.step])
def test_an_engine_whose_lease_ran_out_rests_and_is_replaced(resume):
    fleet = [pc("a", a1=1, min_off_s=1800), pc("b", start_s=120)]
    rehearsal = Rehearsal(fleet, commit="as-needed")
    rehearsal.short(50)
    rehearsal.now += 400
    resume(rehearsal)
    assert rehearsal.powers() == [0, 50]


def test_a_pc_that_goes_from_people_to_a_gateway_gets_a_short_lease():
    rehearsal = Rehearsal([pc("a", endpoint="people", contacts=["+15555550100"])])
    rehearsal.short(100, source="declared", lasts_s=8 * 3600)
    rehearsal.report("a", "accepted")
    rehearsal.load([pc("a", endpoint="mqtt")])
    assert rehearsal.state("a").lease_ends_at == rehearsal.now + rehearsal.settings.lease_s


def test_an_answer_to_a_stop_does_not_confirm_a_start_of_the_same_moment():
    rehearsal = Rehearsal([pc("a", confirms=True)])
    rehearsal.short(50)
    rehearsal.short(0)
    rehearsal.wait(2)
    rehearsal.report("a", "accepted")
    rehearsal.short(70, event_id="next")
    assert evidence_kw(rehearsal.fleet[0], rehearsal.state("a"), rehearsal.now) == 0


def test_a_feeder_keeps_room_for_lost_pcs_whose_orders_stand():
    feeder = {"feeder": "f", "feeder_limit_kw": 350}
    lost = [pc(name, a1=1, endpoint="mqtt", confirms=True, **feeder) for name in "abc"]
    others = [pc("beside", p_max_kw=300, **feeder), pc("elsewhere", a1=9, p_max_kw=300)]
    rehearsal = Rehearsal(lost + others, commit="as-needed")
    rehearsal.short(300)
    for name in "abc":
        rehearsal.report(name, "accepted")
    rehearsal.wait(520)
    assert rehearsal.powers() == [100, 100, 100, 50, 250]
