"""One day: the grid, the links and the customers, around the utility."""

import random
from collections import deque

from tests.plant.days import DAY_S, TICK_S
from tests.plant.judge import Moment, Truth
from tests.plant.sensors import Sensors
from tests.plant.sites import Premises
from tests.plant.utility import Utility

LOAD_LAG_S = 10
LATENCY_S = 1


def play(day, edit_reading=None, **settings):
    """Returns what really happened, and the guards that the operator was shown."""
    random.seed(day.seed)  # The notifier's retries draw on it.
    plant = Plant(day, Utility(day, **settings), edit_reading or (lambda reading: reading))
    for at_s in range(0, DAY_S, TICK_S):
        plant.run_until(at_s)
        plant.tick(at_s)
    return plant.truth, plant.utility.guards


class Plant:
    def __init__(self, day, utility, edit_reading):
        self.utility, self._day, self._edit_reading = utility, day, edit_reading
        mishap = day.mishap
        cut_off = mishap.victims if mishap.kind in ("one link cut", "unread orders") else ()
        self.truth = Truth(day.sites, dict.fromkeys(cut_off, (mishap.starts_s, mishap.ends_s)))
        self._sites = {site.pc_id: Premises(site, day, self.truth.log) for site in day.sites}
        self._busy, self._at_broker = {}, set()
        self._sensors = Sensors(day)
        self._outputs_kw = deque([0.0], maxlen=LOAD_LAG_S // TICK_S + 1)
        self._now_s = 0

    def run_until(self, end_s):
        while True:
            news_s = self._now_s + LATENCY_S if self._has_traffic() else end_s
            if (now_s := max(min(self.utility.due_s, news_s), self._now_s + 0.001)) >= end_s:
                return
            self._now_s = now_s
            self._exchange(now_s)
            self.utility.pass_time(now_s)

    def tick(self, now_s):
        self._now_s, day = now_s, self._day
        self.utility.pass_time(now_s)
        self.utility.look_ahead(now_s)
        reports = []
        for premises in self._busy.values():
            premises.turn(now_s, TICK_S)
            metered_kw = premises.meter_kw(now_s)
            if metered_kw is not None and self._can_report(premises.site, now_s):
                reports.append(_report(premises, "metered") | {"power_kw": metered_kw})
        self.utility.hear(now_s, reports)
        self._busy = {k: p for k, p in self._busy.items() if p.target_kw or p.output_kw or p.answer}
        self._outputs_kw.append(sum(premises.output_kw for premises in self._busy.values()))
        gap_kw = day.gap_kw[now_s // TICK_S]
        if now_s % day.period_s == 0:
            for reading in self._sensors.read(now_s, gap_kw, self._outputs_kw[0]):
                self.utility.read(now_s, **self._edit_reading(reading))
        self.truth.moments.append(
            Moment(
                max(gap_kw, 0),
                {pc_id: each.output_kw for pc_id, each in self._busy.items() if each.output_kw},
                self.utility.claimed_kw(now_s) if now_s % 60 == 0 else None,
            )
        )

    def _has_traffic(self):
        answers = (premises.answer for premises in self._busy.values())
        return self.utility.has_news or self._at_broker or any(answers)

    def _exchange(self, now_s):
        """Answers go up, and setpoints come down, wherever the links allow."""
        answering = [
            each
            for each in self._busy.values()
            if each.answer and self._can_report(each.site, now_s)
        ]
        reports = [_report(premises, premises.answer) for premises in answering]
        for premises in answering:
            premises.answer = None
        self.utility.hear(now_s, reports)

        arrived = set()
        for pc_id in self.utility.push(now_s, lambda pc_id: self._can_push(pc_id, now_s)):
            (self._at_broker if self._sites[pc_id].site.transport == "mqtt" else arrived).add(pc_id)
        for waiting in (self._at_broker, self.utility.unread):
            fetched = {p for p in sorted(waiting) if self._can_report(self._sites[p].site, now_s)}
            waiting -= fetched
            arrived |= fetched
        for pc_id in sorted(arrived):
            premises = self._busy[pc_id] = self._sites[pc_id]
            premises.receive(*self.utility.newest[pc_id], now_s)

    def _can_push(self, pc_id, now_s):
        mishap = self._day.mishap
        if self._sites[pc_id].site.transport == "mqtt":
            return not mishap.is_on(now_s, "broker away")
        return not (mishap.is_on(now_s, "webhooks away") or self._is_cut(pc_id, now_s))

    def _can_report(self, site, now_s):
        """Gateways come back one by one in the seconds after an outage."""
        mishap = self._day.mishap
        if mishap.kind == ("broker away" if site.transport == "mqtt" else "console away"):
            back_s = mishap.ends_s + 5 * (int(site.pc_id[2:]) % 7) / 6
            return not mishap.starts_s <= now_s < back_s
        return not self._is_cut(site.pc_id, now_s)

    def _is_cut(self, pc_id, now_s):
        from_s, to_s = self.truth.cut_off.get(pc_id, (0, 0))
        return from_s <= now_s < to_s


def _report(premises, status):
    return {"pc_id": premises.site.pc_id, "sequence": premises.sequence, "status": status}
