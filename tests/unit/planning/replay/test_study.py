from datetime import UTC

import numpy as np
import pytest

from gridrelief.errors import InputError
from gridrelief.files.examples.data import example_fleet
from gridrelief.files.readings.reader import ReadingsFile, RowCount, Series
from gridrelief.planning.replay.study import study
from gridrelief.settings import Settings

START_S = 1_782_316_800.0
HOUR_S = 3600
FLEET = example_fleet()
COST_PER_HOUR = {300: 3520.917, 450: 5708.096, 700: 6599.024}


def series(*shortages_kw, step_s=HOUR_S, area="default"):
    """None is a gap."""
    values = np.array(shortages_kw, float)
    at_s = START_S + step_s * np.flatnonzero(~np.isnan(values))
    return Series(
        area, at_s, np.full(len(at_s), step_s), {"shortage_kw": values[~np.isnan(values)]}, step_s
    )


def run(*all_series, fleet=FLEET, has_areas=False, **settings):
    recording = ReadingsFile(all_series, {}, (), RowCount(0, 0, 0, 0, 0), (), has_areas, UTC, ())
    return study(recording, fleet, [Settings(**{"close_after_s": 0} | settings)])


def outcome(*all_series, **options):
    return run(*all_series, **options).outcomes[0]


def hours(event):
    return (event.opened_at - START_S) / HOUR_S, (event.closed_at - START_S) / HOUR_S


def fleet_with(**changes):
    return [pc.model_copy(update=changes) for pc in FLEET]


@pytest.mark.parametrize("step_s", [1, 300, HOUR_S, 24 * HOUR_S])
def test_a_shortage_costs_the_known_amount_whatever_the_files_step(step_s):
    (event,) = outcome(series(0, 300, 700, 450, 0, step_s=step_s)).events
    step_h = step_s / HOUR_S
    assert hours(event) == pytest.approx((step_h, 4 * step_h))
    assert (event.peak_shortage_kw, event.closed_by) == (700, "recovery")
    assert event.dispatched_kwh == pytest.approx(1250 * step_h)
    assert event.unserved_kwh == pytest.approx(200 * step_h)
    assert event.cost == pytest.approx(sum(COST_PER_HOUR.values()) * step_h)


def test_a_steady_shortage_outlasts_every_lease_and_hold():
    (event,) = outcome(series(*[300] * 600, 0, step_s=24 * HOUR_S)).events
    assert (event.dispatched_kwh, event.unserved_kwh) == pytest.approx((300 * 24 * 600, 0))


def test_the_delays_run_on_the_files_clock_between_readings():
    result = outcome(series(0, 300, 0, 0), open_after_s=900, close_after_s=1800)
    assert hours(result.events[0]) == (1.25, 2.5)
    assert result.dispatched_kwh == pytest.approx(300 * 1.25)
    assert (result.unserved_kwh, result.undetected_kwh) == pytest.approx((75, 75))


def test_a_blip_shorter_than_the_delay_opens_nothing_but_is_still_unserved():
    result = outcome(series(0, 300, 0, step_s=60), open_after_s=60)
    assert (result.events, result.unserved_kwh) == ((), 5)


def test_a_move_within_the_deadband_is_not_dispatched_but_counts_in_the_peak():
    (event,) = outcome(series(300, 302, 0)).events
    assert (event.peak_shortage_kw, event.dispatched_kwh, event.unserved_kwh) == pytest.approx(
        (302, 600, 2)
    )


def test_one_missing_reading_is_ridden_over():
    (event,) = outcome(series(300, None, 300, 0)).events
    assert event.dispatched_kwh == pytest.approx(900)


def test_a_long_silence_closes_the_event_and_is_reported():
    result = run(series(300, None, None, None, 300, 0))
    first, second = result.outcomes[0].events
    assert (hours(first), first.closed_by, hours(second)) == ((0, 2.5), "silence", (4, 5))
    assert result.outcomes[0].shortage_kwh == 300 * 3.5
    assert "1 gap outlasted the hold of 2:30:00" in result.warnings[0]


def test_a_hold_that_was_chosen_is_kept_if_it_outlasts_the_step():
    assert hours(outcome(series(300, None, None, 0), hold_s=5400).events[0]) == (0, 1.5)
    assert hours(outcome(series(300, 300, 0), hold_s=1800).events[0]) == (0, 2)


def test_an_event_open_at_the_end_is_counted_for_one_more_step():
    (event,) = outcome(series(0, 300, 300)).events
    assert (hours(event), event.closed_by) == ((1, 3), "end_of_file")
    assert event.cost == pytest.approx(2 * COST_PER_HOUR[300])


def test_a_pc_that_confirms_is_not_taken_out_for_its_silence():
    assert outcome(series(300, 0), fleet=fleet_with(confirms=True)).unserved_kwh == 0


def test_an_engine_gives_no_relief_while_it_starts():
    assert outcome(series(300, 0), fleet=fleet_with(start_s=360)).unserved_kwh == pytest.approx(30)


def test_each_start_is_paid_for_once():
    result = outcome(series(300, 450, 0, 300, 0), fleet=fleet_with(start_cost=7))
    assert result.starts == 10
    assert result.cost == pytest.approx(2 * COST_PER_HOUR[300] + COST_PER_HOUR[450] + 70)


def test_a_feeder_limit_and_a_weight_each_hold_relief_back():
    limited = fleet_with(feeder="F", feeder_limit_kw=200)
    assert outcome(series(300, 0), fleet=limited).unserved_kwh == pytest.approx(100, abs=1e-3)
    assert outcome(series(700, 0), weight=0.08).cost == pytest.approx(2638.013)


def test_the_reserve_margin_is_added_to_demand():
    values_kw = {"demand_kw": np.array([1000.0, 500]), "supply_kw": np.array([800.0, 800])}
    feed = Series("default", START_S + np.array([0, HOUR_S]), np.full(2, HOUR_S), values_kw, HOUR_S)
    assert outcome(feed, reserve_margin_percent=10).cost == pytest.approx(COST_PER_HOUR[300])


def test_each_area_is_served_only_by_its_own_pcs():
    feeds = series(0, 300, 0, area="north"), series(100, 100, 0, area="south")
    result = run(*feeds, fleet=fleet_with(area="north"), has_areas=True)
    south, north = result.outcomes[0].events
    assert (south.area, south.dispatched_kwh, south.unserved_kwh) == ("south", 0, 200)
    assert (north.area, north.dispatched_kwh) == ("north", pytest.approx(300))
    assert result.outcomes[0].timeline.shortage_kw.tolist() == [100, 400, 0]
    assert "the fleet has no PC in 'south'" in result.warnings[0]


def test_readings_with_no_area_go_to_the_fleets_only_one_or_ask():
    assert outcome(series(300, 0), fleet=fleet_with(area="north")).events[0].area == "north"
    with pytest.raises(InputError, match="pass --area NAME"):
        run(series(300, 0), fleet=[fleet_with(area="north")[0], fleet_with(area="south")[1]])


def test_thinning_for_a_plot_keeps_a_brief_peak():
    timeline = outcome(series(*[0] * 500, 700, *[0] * 499)).timeline.peaks(10)
    assert timeline.shortage_kw.tolist() == [0] * 5 + [700] + [0] * 4
    assert timeline.unserved_kw[5] == pytest.approx(200)
