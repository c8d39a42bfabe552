"""The referee's record of the whole area, and the register of its rules."""

import math
from collections import Counter, defaultdict

from tests.plant import facts
from tests.plant.referee.accounts import NEVER, Account

SETTLED_S = 6
"""The dispatcher has acted on any news by this long after it."""
NEAR_KW = 0.01
RULES = defaultdict(list)


def rule(number, occasion):
    """Registers a check, for a kind of fact or for "settled": a moment with no recent news."""

    def register(check):
        RULES[occasion].append((number, check))
        return check

    return register


class Books:
    def __init__(self, day, settings):
        self.settings, self.step = settings, []
        self.everyone = {site.pc_id: Account(site, settings) for site in day.sites}
        self.accounts = dict(self.everyone)
        """Those in the fleet."""
        self.now_s = self.stepped_s = 0
        self.disturbed_s = NEVER
        """When something last happened that no plan could have foreseen."""
        self.event, self.opened_s, self.eased_s = None, NEVER, NEVER
        self.mode, self.is_held, self.is_approved = settings["mode"], False, False
        self.ceiling, self.solver_fails = None, False
        self.declarations = []
        """When each was made, and when it ends."""
        self.declared_from_s = self.news_s = NEVER
        """The start of the last declaration, and the last command or answer to a notice."""
        self.opened_with_room_taken = False
        self.turns_s = []
        """Each time at which a declared shortage changes or ends."""
        self.peak_kw, self.has_schedule = 0, False
        self.down, self.outages = frozenset(), []
        self.judged_start = None
        self.at_stake = Counter()

    def risk(self, number, is_at_stake=True):
        self.at_stake[number] += bool(is_at_stake)

    @property
    def is_live(self):
        """Whether there is a shortage that the dispatcher should be covering."""
        event = self.event
        is_open = event and event.control == "automatic" and self.now_s < event.ends_s
        return bool(is_open and not event.releasing and not self.solver_fails)

    @property
    def longest_lead_s(self):
        return max(each.lead_s for each in self.accounts.values())

    @property
    def may_save_fuel(self):
        """Whether a schedule could serve more load by holding a PC back."""
        sure = (a for a in self.accounts.values() if not (a.is_limited or a.is_on_feeder))
        sure_kw = sum(a.site.p_max_kw for a in sure if self.is_willing(a) and not a.site.notice_s)
        return self.has_schedule and sure_kw < 2.1 * self.peak_kw

    def need_kw(self, at_s):
        if (event := self.event) is None or at_s >= event.ends_s:
            return 0
        steps = ((event.starts_s, event.shortage_kw), *event.rises)
        return max((kw for from_s, kw in steps if at_s >= from_s - 0.06), default=0)

    def coming_kw(self):
        """The most that is needed now or has been announced."""
        return max([self.event.shortage_kw, *(kw for _, kw in self.event.rises)])

    def is_rising(self):
        """Whether engines are being started for a scheduled shortage."""
        return bool(self.event.rises or self.now_s < self.event.starts_s + 1)

    def told_s(self):
        """The earliest from which a PC's notice could count."""
        made = (made_s for made_s, ends_s in self.declarations if self.now_s < ends_s)
        return min([self.event.starts_s, *made])

    def running(self):
        return [each for each in self.accounts.values() if each.ordered_kw(self.now_s)]

    def is_room_taken(self):
        """Whether an engine on a feeder may be giving more than its order."""
        accounts = self.accounts.values()
        return any(each.is_on_feeder and each.may_exceed_order(self.now_s) for each in accounts)

    def is_willing(self, account):
        is_out = account.is_marked_out or account.has_declined or account.has_declined_more
        is_out |= account.order.power_kw > 0 and account.refused_s > account.ordered_s
        return not is_out and account.standing == "ok"

    def is_free(self, account, since_s):
        """Whether an idle PC could surely have been started at any time since then."""
        site, now_s = account.site, self.now_s
        run_s = max(account.lead_s + 180, site.min_run_s + 90)
        is_in_hours = not (site.available_hours or account.outages) or all(
            account.lasts_until_s(at_s, site.p_max_kw) > at_s + run_s for at_s in (since_s, now_s)
        )
        return (
            self.is_willing(account)
            and max(account.troubled_s, account.opted_out_s) < since_s
            and max(account.rested_s(now_s), self.event.starts_s + site.notice_s) <= since_s
            and not (account.has_opted_out(since_s) or account.has_opted_out(now_s))
            and is_in_hours
            and account.lasts_until_s(now_s, site.p_max_kw, surely=True) > now_s + run_s
            and not (site.max_run_h_per_day and (now_s + 8 * 3600) % 86_400 < now_s - since_s)
            and not (account.is_limited and self.may_save_fuel)
        )

    def is_leaving(self, account):
        """Whether its relief may rightly be on the way."""
        ends_s = account.lasts_until_s(self.now_s, 1.03 * account.site.p_max_kw, surely=True)
        if account.site.is_people and account.has_accepted:
            ends_s = min(ends_s, account.agreed.ends_s, account.order.ends_s)
        return ends_s < self.now_s + self.longest_lead_s + 120

    def is_excused(self, order):
        """Whether something other than the plan accounts for this stop or fall."""
        account = self.accounts.get(order.pc_id)
        return (
            account is None
            or order.standing != "ok"
            or not self.is_willing(account)
            or account.order.ends_s <= self.now_s + 1
            or account.lasts_until_s(self.now_s, account.site.p_max_kw, True) < self.now_s + 75
            or account.is_on_feeder
            or any(type(each) is facts.Fleet for each in self.step)
            or any(type(each) is facts.Event and not each.is_open for each in self.step)
        )

    def starts(self, step):
        runs = (self.everyone[order.pc_id] for order in step.orders if order.power_kw)
        return [account for account in runs if not account.ordered_kw(self.now_s)]

    def falls(self, step):
        """The orders that lower or stop a running engine."""
        return [
            order
            for order in step.orders
            if order.power_kw < self.everyone[order.pc_id].ordered_kw(self.now_s) - NEAR_KW
        ]

    def most_after_kw(self, step):
        """The most that could be counted on once these orders are given."""
        given, total_kw = {order.pc_id: order.power_kw for order in step.orders}, 0
        for pc_id, account in self.accounts.items():
            is_start = given.get(pc_id) and not account.ordered_kw(self.now_s)
            if is_start:
                total_kw += 0 if account.lead_s else given[pc_id]
            else:
                total_kw += account.most_kw(self.now_s, given.get(pc_id))
        return total_kw

    def up_s(self, since_s):
        """How long gridrelief has been up since then, and in how many outages it was not."""
        spans = [(max(a, since_s), min(b, self.now_s)) for a, b in self.outages if b > since_s]
        return self.now_s - since_s - sum(b - a for a, b in spans), len(spans)

    def is_routine(self, fact):
        """Whether it is only a gateway's lease being renewed, which the console does not show."""
        if type(fact) is facts.Said:
            account = self.everyone[fact.pc_id]
            is_known = account.has_accepted and account.agreed.power_kw == account.order.power_kw
            return fact.word == "accepted" and is_known and self._is_sound_gateway(account)
        return type(fact) is facts.Orders and all(
            order.standing == "ok"
            and 0 < order.power_kw == self.everyone[order.pc_id].ordered_kw(self.now_s)
            and self._is_sound_gateway(self.everyone[order.pc_id])
            for order in fact.orders
        )

    def _is_sound_gateway(self, account):
        return account.standing == "ok" and not account.site.is_people

    def look(self, console):
        for pc_id, account in self.accounts.items():
            standing = console.standings.get(pc_id, "ok")
            if standing != "ok" or account.standing != "ok":
                account.troubled_s = self.now_s
            if standing != account.standing:
                account.standing, self.disturbed_s = standing, self.now_s

    def enter(self, fact):
        match fact:
            case facts.Orders():
                for order in fact.orders:
                    self.everyone[order.pc_id].enter_order(order, self.now_s)
            case facts.Said():
                self._enter_word(fact)
            case facts.Event():
                self._enter_event(fact)
            case facts.Command():
                self._enter_command(fact)
            case facts.Notices():
                account = self.everyone[fact.pc_id]
                if account.has_opted_out(self.now_s - 1):
                    account.opted_out_s = self.now_s
                account.notices = fact.notices
            case facts.Message():
                self.everyone[fact.pc_id].words[fact.contact, fact.notice_id] = fact, self.now_s
            case facts.Fleet():
                self._enter_fleet(fact.sites)
            case facts.Down():
                self._enter_outage(fact.services)
            case facts.Scheduled():
                self.has_schedule, self.disturbed_s = True, self.now_s

    def _enter_word(self, said):
        account = self.everyone[said.pc_id]
        if said.word not in ("accepted", "metered", "running"):
            self.disturbed_s = self.now_s
        self.news_s = self.now_s if said.notice_id else self.news_s
        if not said.notice_id:
            account.enter_word(said, self.now_s)
        elif said.word == "declined" and account.ordered_kw(self.now_s):
            account.kept_s = self.now_s
        elif account.has_opted_out(self.now_s) or any(x.opted_in is False for x in account.notices):
            self.disturbed_s = self.now_s

    def _enter_event(self, event):
        old = self.event
        if old and (old.event_id != event.event_id or not event.is_open):
            old, self.is_approved = None, False
        if old is None:
            self.opened_s, self.opened_with_room_taken = self.now_s, self.is_room_taken()
            for account in self.everyone.values():
                account.has_declined = account.has_declined_more = False
                account.starts_s = []
        elif event.source == "declared" and event.shortage_kw < old.shortage_kw:
            self.eased_s = self.now_s
        is_same = old and old._replace(ends_s=event.ends_s) == event
        is_renewal = is_same and event.source == "detected" and old.ends_s > self.now_s + 7000
        is_on_time = (
            old
            and old._replace(rises=event.rises) == event
            and (set(event.rises) <= set(old.rises))
        )
        if not (is_renewal or is_on_time):
            self.disturbed_s = self.now_s
        self.event = event if event.is_open else None
        self.peak_kw = max(self.peak_kw, event.shortage_kw)

    def _enter_command(self, command):
        kind, value, account = command.kind, command.value, self.everyone.get(command.pc_id)
        self.disturbed_s = self.news_s = self.now_s
        if kind == "declare":
            made_s, turns_s, peak_kw = value
            self.declared_from_s = turns_s[0]
            self.turns_s += turns_s
            alive = (a for a, b in self.declarations if b > made_s)
            self.declarations.append((min([made_s, *alive]), turns_s[-1]))
            self.peak_kw = max(self.peak_kw, peak_kw)
        elif kind == "forecast":
            self.peak_kw = max(self.peak_kw, value)
        elif kind in ("hold", "end"):
            self.is_held = bool(value)
        elif kind in ("approve", "mode"):
            self.is_approved = True
            self.mode = value or self.mode
        elif kind == "policy":
            self.ceiling, self.eased_s = value, self.now_s
        elif kind == "solver":
            self.solver_fails = value
        elif kind == "availability":
            account.is_marked_out = not value
            account.has_declined &= not value
            account.has_declined_more &= not value
        elif kind == "outage":
            account.outages = {a: b for a, b in account.outages.items() if a != value[0]}
            account.outages |= dict([value]) if value[1] else {}
        elif kind == "usage":
            account.count(self.now_s)
            account.used_kwh = account.least_used_kwh = 0

    def _enter_fleet(self, sites):
        if not any(type(each) is facts.Idle for each in self.step):
            self.disturbed_s = self.eased_s = self.news_s = self.now_s
        for site in sites:
            self.everyone[site.pc_id].site = site
        self.accounts = {site.pc_id: self.everyone[site.pc_id] for site in sites}
        for pc_id in self.everyone.keys() - self.accounts.keys():
            gone = self.everyone[pc_id]
            gone.has_declined = gone.has_declined_more = gone.is_known_to_run = False

    def _enter_outage(self, services):
        was_away, is_away = (each & {"dispatcher", "notifier"} for each in (self.down, services))
        if is_away and not was_away:
            self.outages.append((self.now_s, math.inf))
        elif was_away and not is_away:
            self.outages[-1] = self.outages[-1][0], self.now_s
        if self.down or services:
            self.disturbed_s = self.now_s
        self.down = services
