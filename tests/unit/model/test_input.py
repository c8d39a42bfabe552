import math

import numpy as np
import pytest

from gridrelief import PC, Conditions, Fleet, InputError, InvalidPC, fit_fuel_curve, solve
from tests.unit.model.fleets import TABLE_I

NUMBERS = ("p_min_kw", "p_max_kw", "a2", "a1", "a0", "theta")


@pytest.mark.parametrize(
    ("field", "value", "reason"),
    [
        *((field, value, "finite") for field in NUMBERS for value in (math.nan, math.inf, None)),
        ("a2", 1e200, "within"),
        ("p_min_kw", -1, "negative"),
        ("p_max_kw", -1, "negative"),
        ("p_min_kw", 101, "above p_max_kw"),
        ("a2", -0.01, "concave"),
        ("a1", -1, "fall"),
        ("theta", -1, "fall"),
        ("offer", ((50, 2), (100, 1)), "concave"),
        ("offer", ((50, -2), (100, 1)), "fall"),
        ("offer", ((50, 1), (50, 2), (100, 3)), "rise in power"),
        ("offer", ((50, 1), (90, 2)), "reach p_max_kw"),
        ("offer", ((100, math.nan),), "finite"),
        ("offer", (100, 2), "pairs"),
    ],
)
def test_a_bad_pc_is_refused_by_name(field, value, reason):
    with pytest.raises(InvalidPC, match=f"PC 'mall': {field} .*{reason}") as caught:
        PC(**{"pc_id": "mall", "p_min_kw": 10, "p_max_kw": 100, field: value})
    assert (caught.value.pc_id, caught.value.field) == ("mall", field)


def test_an_offer_and_a_polynomial_together_are_refused():
    with pytest.raises(InvalidPC, match="one or the other"):
        PC("a", 0, 10, a1=1, offer=((10, 1),))


def test_a_cost_need_only_rise_between_the_limits():
    assert solve(Fleet([PC("a", 10, 20, a2=1, a1=-20, a0=100)]), 15).cost == 25


def test_a_repeated_name_is_refused():
    with pytest.raises(InvalidPC, match="PC '1': pc_id must be unique"):
        Fleet([*TABLE_I, TABLE_I[0]])


@pytest.mark.parametrize(
    ("limits_kw", "message"),
    [({"n": -1}, "0 kW or more"), ({"n": math.nan}, "0 kW or more"), ({"N": 5}, "no PC is on it")],
)
def test_a_bad_feeder_limit_is_refused(limits_kw, message):
    with pytest.raises(InputError, match=message):
        Fleet([PC("a", 0, 10, feeder="n")], limits_kw)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        *(({"shortage_kw": kw}, "shortage_kw") for kw in (-1, math.nan, math.inf)),
        *(({"hours": hours}, "hours") for hours in (0, math.nan, math.inf)),
        *(({"weight": weight}, "weight") for weight in (-0.1, 1.1, math.nan)),
        *(({"price_ceiling": price}, "price_ceiling") for price in (-1, math.nan)),
        ({"weight": 0, "price_ceiling": 5}, "not both"),
        ({"commit": "some"}, "commit"),
        ({"conditions": Conditions(running=np.ones(4, bool))}, "running needs one value"),
        ({"conditions": Conditions(np.array([1, 1, math.nan, 1, 1]))}, "cap_kw of PC '3'"),
    ],
)
def test_a_bad_argument_is_refused_by_name(arguments, message):
    with pytest.raises(InputError, match=message):
        solve(Fleet(TABLE_I), **{"shortage_kw": 300} | arguments)


def test_a_convex_datasheet_gives_back_its_own_curve():
    curve = fit_fuel_curve(200, [1e-4 * kw**2 + 0.2 * kw + 5 for kw in (50, 100, 150, 200)])
    assert (curve.a2, curve.a1, curve.a0) == pytest.approx((1e-4, 0.2, 5))
    assert curve.misfit_percent == pytest.approx(0, abs=1e-9)


def test_a_concave_datasheet_gets_the_best_straight_line_and_its_misfit():
    curve = fit_fuel_curve(100, [10, 20, 29, 37])
    assert (curve.a2, curve.a1, curve.a0) == pytest.approx((0, 0.36, 1.5))
    assert curve.misfit_percent == pytest.approx(5)


def test_a_steep_datasheet_never_gives_a_falling_cost():
    curve = fit_fuel_curve(100, [10, 10, 12, 40])
    assert curve.a1 == 0
    assert curve.a2 > 0


@pytest.mark.parametrize(
    ("rated_kw", "litres", "message"),
    [
        (0, [1, 2, 3, 4], "rated power"),
        (10, [1, 2, 3], "four loads"),
        (10, [1, 2, math.nan, 4], "finite"),
        (10, [0, 2, 3, 4], "above 0"),
        (10, [1, 3, 2, 4], "must not fall"),
    ],
)
def test_a_bad_datasheet_is_refused(rated_kw, litres, message):
    with pytest.raises(InputError, match=message):
        fit_fuel_curve(rated_kw, litres)
