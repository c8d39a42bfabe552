import itertools
import math
import random
from dataclasses import replace
from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from gridrelief import PC, Fleet, InputError, InvalidPC, Limits, read_fleet, schedule, solve
from gridrelief.files.examples.data import EXAMPLE_FLEET
from gridrelief.files.readings.reader import read_readings
from gridrelief.model.scheduling import scheduler
from gridrelief.model.scheduling.check import breaches
from gridrelief.model.scheduling.problem import Start
from tests.support.paths import SHARED
from tests.unit.model.scheduling import brute_force

MANILA = ZoneInfo("Asia/Manila")


def drawn_fleet(chance, count, slots):
    def maybe(value, otherwise=math.inf):
        return value if chance.random() < 0.35 else otherwise

    pcs = []
    for number in range(count):
        size_kw = chance.randrange(20, 120, 10)
        limits = Limits(
            energy_kwh=maybe(size_kw * chance.uniform(0.5, slots), maybe(size_kw * 2)),
            max_run_h_per_day=maybe(chance.randint(2, slots)),
            max_run_h_per_year=maybe(3),
            available_hours=maybe(((chance.randint(0, 1), chance.randint(3, 24)),), ()),
            notice_s=maybe(3600, 0),
            min_run_s=maybe(7200, 0),
            min_off_s=maybe(7200, 0),
        )
        costs = {"a1": chance.randint(5, 20), "a0": maybe(40, 0), "start_cost": maybe(300, 0)}
        low_kw = size_kw * chance.choice([0.3, 1])
        pcs.append(
            PC(f"p{number}", low_kw, size_kw, feeder=maybe("F", None), limits=limits, **costs)
        )
    on_feeder_kw = sum(pc.p_max_kw for pc in pcs if pc.feeder)
    fleet = Fleet(pcs, {"F": 0.7 * on_feeder_kw} if on_feeder_kw else {})
    top_kw = fleet.p_max_kw.sum() * chance.choice([0.4, 0.8])
    return fleet, [
        round(chance.uniform(0, top_kw)) * (chance.random() < 0.85) for _ in range(slots)
    ]


@pytest.mark.parametrize("seed", range(24))
def test_small_cases_equal_brute_force(seed):
    chance = random.Random(seed)
    fleet, shortage_kw = drawn_fleet(chance, *chance.choice([(3, 3), (2, 4)]))
    found, best = schedule(fleet, shortage_kw), brute_force.best(fleet, shortage_kw)
    assert (found.unserved_kwh, found.unserved_kw.max()) == pytest.approx(best[:2], abs=1e-3)
    assert (found.cost, found.gap) == pytest.approx((best[2], 0), abs=0.05)


@pytest.mark.parametrize("seed", range(30))
def test_without_highs_every_limit_holds_and_the_bounds_are_true(seed, monkeypatch):
    fleet, shortage_kw = drawn_fleet(random.Random(seed), 5, 6)
    best = schedule(fleet, shortage_kw)
    monkeypatch.setattr(scheduler, "EXACT_SIZE", 0)
    monkeypatch.setattr(scheduler, "SEARCHED_SIZE", 0)
    found = schedule(fleet, shortage_kw)
    for pc, power_kw in zip(fleet.pcs, found.power_kw, strict=True):
        assert tuple(power_kw > 0) in dict(brute_force.ways_to_run(pc, 6))
        assert power_kw.sum() <= pc.limits.energy_kwh + 1e-6
    assert found.least_unserved_kwh <= best.unserved_kwh + 1e-4 <= found.unserved_kwh + 2e-4
    assert found.cost * (1 - found.gap) <= best.cost + 1e-4


@pytest.mark.parametrize("shortage_kw", [20, 100, 200, 300, 700])
@pytest.mark.parametrize("policy", [{}, {"weight": 0.08}, {"commit": "as-needed"}])
def test_one_slot_with_no_limit_is_solve(shortage_kw, policy):
    fleet = read_fleet(EXAMPLE_FLEET)
    found, plan = schedule(fleet, [shortage_kw], **policy), solve(fleet, shortage_kw, **policy)
    assert (found.power_kw[:, 0].tolist(), found.cost) == (plan.power_kw.tolist(), plan.cost)


@pytest.mark.parametrize("policy", [{}, {"price_ceiling": 14}])
def test_slots_that_nothing_ties_each_get_the_plan_of_solve(policy):
    fleet, shortages_kw = read_fleet(EXAMPLE_FLEET), [100, 200, 0, 300, 450, 700]
    plans = [solve(fleet, kw, commit="as-needed", **policy) for kw in shortages_kw]
    found = schedule(fleet, shortages_kw, **policy)
    assert found.power_kw == pytest.approx(np.array([p.power_kw for p in plans]).T, abs=0.01)


def test_cheap_fuel_is_kept_for_the_peak_and_a_shortfall_is_spread():
    tank, other = PC("tank", 0, 100, a1=5, limits=Limits(energy_kwh=100)), PC("other", 0, 100, a1=9)
    assert schedule(Fleet([tank, other]), [100, 100, 200]).power_kw[0] == pytest.approx(
        [0, 0, 100], abs=0.01
    )
    short = schedule(Fleet([tank, other]), [110, 180, 200])
    assert short.unserved_kw == pytest.approx([10, 40, 40], abs=0.01)
    assert (short.least_unserved_kwh, short.binding) == (pytest.approx(90), {"fuel": ("tank",)})


def test_a_shortfall_is_spread_in_a_day_too_large_to_settle_exactly():
    tank = PC("tank", 0, 100, a1=5, start_cost=25, limits=Limits(energy_kwh=100))
    fleet = Fleet([tank, *(PC(f"other{n}", 0, 4, a1=9) for n in range(25))])
    short = schedule(fleet, [150] * 12 + [190] * 24 + [120] * 12, slot_s=300)
    assert (short.unserved_kwh, short.unserved_kw.max()) == pytest.approx((150, 130 / 3), abs=0.01)


def test_the_pc_whose_refuelling_would_help_most_comes_first():
    sizes_kw = {"small": 20, "large": 90, "full": 50}
    pcs = [
        PC(name, 0, kw, a1=9, limits=Limits(energy_kwh=20 + 500 * (name == "full")))
        for name, kw in sizes_kw.items()
    ]
    found = schedule(Fleet(pcs), [150, 150, 150])
    assert [each.pc_id for each in found.refuelling] == ["large", "small"]
    pcs[1] = replace(pcs[1], limits=Limits())
    gain_kwh = found.unserved_kwh - schedule(Fleet(pcs), [150, 150, 150]).unserved_kwh
    assert found.refuelling[0].less_unserved_kwh == pytest.approx(gain_kwh, abs=0.1)


def test_days_and_hours_are_those_of_the_zone_and_notice_counts_from_the_telling():
    evening = datetime(2026, 12, 31, 21, tzinfo=MANILA)

    def hours_run(ahead_s=0, **limits):
        fleet = Fleet([PC("a", 50, 50, a1=1, limits=Limits(**limits))])
        found = schedule(fleet, [50] * 6, starts_at=evening, ahead_s=ahead_s)
        return (found.power_kw[0] > 0).astype(int).tolist(), set(found.binding)

    assert hours_run(available_hours=((22, 1),)) == ([0, 1, 1, 1, 0, 0], {"available_hours"})
    assert hours_run(notice_s=9000, ahead_s=3600) == ([0, 0, 1, 1, 1, 1], {"notice_s"})
    for name in ("max_run_h_per_day", "max_run_h_per_year"):
        on, binding = hours_run(**{name: 2})
        assert (sum(on[:3]), sum(on[3:]), binding) == (2, 2, {name})


def test_an_engine_at_part_load_burns_more_for_each_kwh():
    pc = PC("a", 50, 100, a1=1, limits=Limits(energy_kwh=120, idle_share=0.2))
    assert schedule(Fleet([pc]), [50, 50, 50]).power_kw.sum() == pytest.approx(100)


@pytest.mark.parametrize(
    ("limits", "power_kw", "breach"),
    [
        ({}, [5, 0, 0], "limits of power"),
        ({"energy_kwh": 39}, [20, 20, 0], "energy_kwh"),
        ({"max_run_h_per_day": 1}, [20, 0, 20], "max_run_h_per_day"),
        ({"max_run_h_per_year": 1}, [20, 0, 20], "max_run_h_per_year"),
        ({"min_run_s": 7200}, [0, 20, 0], "min_run_s"),
        ({"min_off_s": 7200}, [20, 0, 20], "min_off_s"),
        ({"available_hours": ((8, 10),)}, [20, 20, 20], "available_hours"),
        ({"notice_s": 1}, [20, 0, 0], "notice_s"),
        ({}, [0, 40, 0], "overloaded"),
    ],
)
def test_the_check_catches_each_breach(limits, power_kw, breach):
    pc, zero = PC("a", 10, 50, feeder="F", limits=Limits(**limits)), np.zeros(1)
    start = Start(zero > 0, zero + pc.limits.notice_s, zero, zero)
    (found,) = breaches(Fleet([pc], {"F": 30}), [0, 3600, 7200, 10_800], [power_kw], MANILA, start)
    assert breach in found


@pytest.mark.parametrize(
    ("shortage_kw", "options", "cause"),
    [
        ([1, math.nan], {}, "slot 1"),
        ([1, -1], {}, "slot 1"),
        ([], {}, "at least one"),
        ([1, 2], {"slot_s": [60] * 3}, "one for each"),
        ([1], {"slot_s": 0}, "a second or more"),
        ([1] * 289, {}, "at most 288 slots"),
    ],
)
def test_bad_arguments_are_refused(shortage_kw, options, cause):
    with pytest.raises(InputError, match=cause):
        schedule(read_fleet(EXAMPLE_FLEET), shortage_kw, **options)
    with pytest.raises(InvalidPC, match="max_run_h_per_day is shorter than min_run_s"):
        PC("a", 1, 1, limits=Limits(max_run_h_per_day=1, min_run_s=7200))


def test_odd_fleets_get_a_schedule():
    odd = [
        PC("free", 0, 10),
        PC("none", 0, 0, a1=3),
        PC("paid", 5, 10, a1=1, a0=-20, limits=Limits(energy_kwh=12)),
        PC("dry", 5, 10, a1=1, limits=Limits(energy_kwh=0)),
        PC("offer", 5, 30, offer=((10, 1), (30, 4)), limits=Limits(energy_kwh=40)),
    ]
    for pcs, shortage_kw in itertools.product([*zip(odd), odd], ([0, 0], [8, 25, 3] * 8)):
        found = schedule(Fleet(pcs), shortage_kw)
        assert (
            found.power_kw.sum(axis=0) + found.unserved_kw >= np.array(shortage_kw) - 1e-6
        ).all()
        assert 0 <= found.gap <= 1


@pytest.mark.skipif(not SHARED.is_dir(), reason="the shared data is absent")
def test_the_day_that_slot_by_slot_dispatch_leaves_dark_is_covered():
    (series,) = read_readings(SHARED / "data/day_forecast.csv").series
    fleet = read_fleet(SHARED / "data/day_fleet.csv")
    found = schedule(fleet, series.values_kw["shortage_kw"], slot_s=900)
    assert (found.unserved_kwh, found.gap < 0.02) == (0, True)
    assert 45_226_743 < found.cost < 1.01 * 45_247_323
    assert found.cost * (1 - found.gap) <= 45_247_323
