"""The referee's record of one PC: what it was told, what it said, and what it has used."""

import math
from collections import Counter

from tests.plant.facts import Order

HOUR, DAY = 3600, 86_400
CLOCK_S = 8 * HOUR
"""The time of day at which every shift begins."""
NEVER = -math.inf
NO_ORDER = Order("", 0, 0, NEVER)


class Account:
    def __init__(self, site, settings):
        self.site, self._settings = site, settings
        self.order = self.agreed = self.dropped = NO_ORDER
        self.unconfirmed = []
        """Each run order that it may be following: the last that it confirmed, and all since."""
        self.started_s = self.stopped_s = self.accepted_s = self.said_running_s = NEVER
        self.ordered_s = self.changed_s = self.metered_s = self.kept_s = self.opted_out_s = NEVER
        self.owed_s, self.refused_s = None, NEVER
        self.starts_s, self.notices, self.words = [], (), {}
        self.metered_kw, self.standing, self.troubled_s = 0, "ok", NEVER
        self.is_marked_out = self.has_declined = self.has_declined_more = False
        self.is_known_to_run = False
        self.outages = {}
        """The end of each planned outage, by its start."""
        self.used_kwh = self.least_used_kwh = 0
        """By its orders, and by its meter wherever that read lower."""
        self._run_s, self._counted_s = Counter(), 0

    @property
    def lead_s(self):
        """Its whole time to answer and start."""
        site = self.site
        timeout = "answer_timeout_s" if site.is_people else "ack_timeout_s"
        return self.start_s + self._settings[timeout] * site.confirms

    @property
    def start_s(self):
        return self.site.start_s + 60 * (self.site.transport == "openadr")

    @property
    def is_on_feeder(self):
        return self.site.feeder_limit_kw is not None

    @property
    def is_limited(self):
        site = self.site
        is_by_clock = site.max_run_h_per_day or site.available_hours or self.outages
        return site.energy_kwh is not None or is_by_clock

    @property
    def has_accepted(self):
        return self.accepted_s >= self.started_s

    def ordered_kw(self, at_s):
        return self.order.power_kw if at_s < self.order.ends_s else 0

    def possible_kw(self, at_s):
        """The most that it may be giving, by the orders that it has not confirmed leaving."""
        orders = [self.order] * (self.order != self.dropped) + self.unconfirmed * self.site.confirms
        return max((each.power_kw for each in orders if at_s < each.ends_s), default=0)

    def may_exceed_order(self, at_s):
        ordered_kw = self.ordered_kw(at_s)
        return self.possible_kw(at_s) > ordered_kw or (self.is_known_to_run and not ordered_kw)

    def is_up(self, at_s):
        """Whether it has had time to start, by the most hopeful reading of the record."""
        if self.site.confirms and not self.has_accepted:
            return False
        since_s = self.accepted_s if self.site.is_people else self.started_s
        has_word = max(self.said_running_s, self.metered_s) >= self.started_s
        return has_word or at_s >= since_s + self.start_s - 0.1

    def most_kw(self, at_s, order_kw=None):
        """The most that there could be evidence for."""
        order_kw = self.ordered_kw(at_s) if order_kw is None else order_kw
        metered_kw = self.metered_kw * (self.metered_s >= self.started_s)
        return order_kw and max(order_kw * self.is_up(at_s), metered_kw)

    def least_kw(self, at_s):
        """What there is surely evidence for."""
        since_s = max(self.accepted_s, self.started_s)
        is_sure = self.has_accepted and at_s >= since_s + self.start_s and self.standing == "ok"
        if not is_sure or self.site.has_meter or self.troubled_s >= self.started_s:
            return 0
        is_agreed = at_s < self.agreed.ends_s or not self.site.is_people
        return min(self.ordered_kw(at_s), self.agreed.power_kw) * is_agreed

    def rested_s(self, at_s):
        ended_s = self.order.ends_s if self.order.power_kw else self.stopped_s
        return NEVER if self.ordered_kw(at_s) else ended_s + self.site.min_off_s

    def has_opted_out(self, at_s):
        """An answer about a shortage outranks one about a standby."""
        answers = {}
        for each in self.notices:
            is_answered = each.opted_in is not None and not each.cancelled
            if is_answered and each.starts_s <= at_s < each.ends_s:
                answers.setdefault(each.kind, each.opted_in)
        return not answers.get("shortage", answers.get("standby", True))

    def lasts_until_s(self, at_s, power_kw, surely=False):
        """When its fuel or hours end, or an outage begins, running from then at this power: at the
        latest, or surely."""
        site, ends = self.site, [math.inf]
        ends += [max(a, at_s) for a, b in self.outages.items() if at_s + 0.01 < b]
        self.count(at_s)
        if site.energy_kwh is not None:
            by_meter_kwh = 1.03 * self.used_kwh if surely else 0.97 * self.least_used_kwh
            used_kwh = by_meter_kwh if site.has_meter else self.used_kwh
            ends.append(at_s + HOUR * (site.energy_kwh - used_kwh) / power_kw)
        day, clock_s = divmod(at_s + CLOCK_S, DAY)
        if site.max_run_h_per_day:
            most_s = HOUR * site.max_run_h_per_day
            left_s = most_s - self._run_s[day]
            is_renewed = clock_s + left_s >= DAY - 1 and not surely
            ends.append(at_s + (DAY - clock_s + most_s if is_renewed else left_s))
        if site.available_hours:
            spans = [(a, b + 24 * (b < a)) for a, b in site.available_hours]
            spans += [(a - 24, b - 24) for a, b in spans]
            open_s = [HOUR * b - clock_s for a, b in spans if HOUR * a <= clock_s + 0.01 < HOUR * b]
            ends.append(at_s + max(open_s, default=0))
        return min(ends)

    def count(self, now_s):
        until_s = min(now_s, self.order.ends_s) if self.order.power_kw else NEVER
        while (from_s := self._counted_s) < until_s:
            day = (from_s + CLOCK_S) // DAY
            self._counted_s = min(until_s, (day + 1) * DAY - CLOCK_S)
            self._run_s[day] += self._counted_s - from_s
            hours = (self._counted_s - from_s) / HOUR
            self.used_kwh += self.order.power_kw * hours
            self.least_used_kwh += min(self.order.power_kw, self.metered_kw) * hours
        self._counted_s = max(self._counted_s, now_s)

    def enter_order(self, order, now_s):
        self.count(now_s)
        if self.order.power_kw and not (order.power_kw and self.ordered_kw(now_s)):
            self.stopped_s = min(now_s, self.order.ends_s)
        if order.power_kw and not self.ordered_kw(now_s):
            self.started_s, self.agreed, self.owed_s = now_s, NO_ORDER, None
            self.accepted_s = NEVER
            self.starts_s.append(now_s)
        self.changed_s = self.changed_s if order[2:4] == self.order[2:4] else now_s
        self.order, self.ordered_s = order, now_s
        is_agreed = order[2:4] == self.agreed[2:4] and self.has_declined_more
        self.owed_s = (self.owed_s or now_s) if order.power_kw and not is_agreed else None
        self.unconfirmed = [each for each in (*self.unconfirmed, order) if each.ends_s > now_s]

    def enter_word(self, said, now_s):
        word, order = said.word, self.order
        if word == "available":
            self.has_declined = self.has_declined_more = False
        elif word == "metered":
            self.count(now_s)
            self.metered_s, self.metered_kw = now_s, said.power_kw
        elif word == "running":
            self.is_known_to_run, self.said_running_s = True, now_s
        elif word == "stopped":
            is_unanswered = order in self.unconfirmed and said.sequence != order.sequence
            self.is_known_to_run, self.unconfirmed = False, [order] * is_unanswered
        if said.sequence != order.sequence or word == "available":
            return
        if word in ("declined", "stopped") and order.power_kw:
            self._enter_refusal(word, now_s)
        elif word != "declined" and (order.power_kw or word != "running"):
            is_late = self.site.is_people and now_s >= self.agreed.ends_s
            self.accepted_s = now_s if is_late or not self.has_accepted else self.accepted_s
            self.agreed, self.unconfirmed, self.owed_s = order, [order], None
            self.is_known_to_run = bool(self.site.is_people and order.power_kw)

    def _enter_refusal(self, word, now_s):
        order, agreed = self.order, self.agreed
        asks_more = order.power_kw > agreed.power_kw or order.ends_s > agreed.ends_s
        is_change = self.site.is_people and self.has_accepted and now_s < agreed.ends_s
        if word == "declined" and is_change and asks_more:
            self.has_declined_more, self.kept_s = True, now_s
        else:
            self.has_declined, self.refused_s = True, now_s
        if self.site.is_people and order in self.unconfirmed and order != agreed:
            self.unconfirmed.remove(order)
        if self.site.is_people and order not in self.unconfirmed:
            self.dropped = order
        self.owed_s = None
