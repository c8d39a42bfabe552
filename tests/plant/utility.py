"""The detector's, dispatcher's and notifier's own rules, joined as the services join them."""

import math
import tomllib
from contextlib import suppress

from gridrelief.detector import rules
from gridrelief.detector.relief import ReliefTimeline
from gridrelief.dispatcher.changes import Changes, next_sequence
from gridrelief.dispatcher.rules import FleetDispatch
from gridrelief.epoch import to_time
from gridrelief.errors import InputError
from gridrelief.files.examples.settings import settings_template
from gridrelief.messages.reading import Reading
from gridrelief.messages.report import Report
from gridrelief.notifier.recipient import Recipient, Undelivered
from gridrelief.settings import Settings
from gridrelief.state import troubles
from gridrelief.state.detection import Detection
from gridrelief.state.fleet import RegisteredPC
from gridrelief.state.outlook import ForecastRecord, Outlook
from gridrelief.state.records import Delivery
from gridrelief.state.setpoint import setpoint_of

T0 = 1_800_000_000.0
ENDPOINTS = {"webhook": "https://gateway.invalid", "mqtt": "mqtt", "poll": None}
FROM_INIT = tomllib.loads(settings_template())


class Utility:
    """Its times are seconds since the day began. It runs on the settings that `init` writes."""

    def __init__(self, day, **overrides):
        area = {"sources": ["scada", "market"] if day.has_backup else []}
        if day.has_limits:
            area |= {"min_supply_kw": day.demand_kw / 2, "max_load_kw": day.demand_kw * 2}
        self.settings = Settings(**FROM_INIT | {"areas": {"default": area}} | overrides)
        self.guards = set()
        self.newest = {}
        """For each PC: the sequence, the power and the lease's end."""
        self.unread = set()
        """The long-polling PCs that have a setpoint waiting."""
        self._detection, self._relief = Detection("default"), ReliefTimeline()
        self._dispatch, self._sequence = FleetDispatch(self.settings), 0
        self._detector_due_at, self._retry_at, self._troubled = math.inf, {}, {}
        fleet = [_registered(site) for site in day.sites]
        self._recipients = {pc.pc_id: Recipient(pc, Delivery()) for pc in fleet if pc.endpoint}
        self._step(0, self._dispatch.on_fleet, [fleet])
        self._area, self._schedule = self._dispatch.areas["default"], None
        self._area.expect(Outlook(ForecastRecord(tuple((T0 + s, kw) for s, kw in day.forecast))))

    def look_ahead(self, now_s):
        """A schedule takes from one call to the next to make."""
        if self._schedule:
            job, self._schedule = self._schedule, None
            self._step(now_s, lambda found, _, c: self._area.on_schedule(found, c), [job.run()])
        elif self._area.wants_schedule(T0 + now_s):
            self._schedule = self._area.schedule_job(T0 + now_s)

    @property
    def due_s(self):
        return min(self._detector_due_at, self._dispatch.due_at) - T0

    def pass_time(self, now_s):
        if T0 + now_s >= self._detector_due_at:
            self._detect(now_s, rules.on_time(self._detection, T0 + now_s, self.settings))
        if T0 + now_s >= self._dispatch.due_at:
            self._step(now_s)

    def read(self, now_s, at_s, **fields):
        reading, now = Reading(at=to_time(T0 + at_s), **fields), T0 + now_s
        _, step = rules.on_reading(
            self._detection, reading, now, now, self._relief.range_kw, self.settings
        )
        self._detect(now_s, step)

    def hear(self, now_s, reports):
        if reports:
            self._step(now_s, self._dispatch.on_report, [Report(**each) for each in reports])

    def push(self, now_s, gets_through):
        """Returns the PCs that were reached."""
        now, reached = T0 + now_s, []
        for pc_id in [pc_id for pc_id, at in self._retry_at.items() if now >= at]:
            recipient = self._troubled[pc_id] = self._recipients[pc_id]
            sequence = recipient.outstanding.sequence
            if gets_through(pc_id):
                recipient.on_delivered(sequence, now)
                del self._retry_at[pc_id]
                reached.append(pc_id)
            else:
                failure = Undelivered("no connection")
                self._retry_at[pc_id] = now + recipient.on_failed(sequence, failure, now, now)
        news = [each.news(now, self.settings) for each in self._troubled.values()]
        self._troubled = {k: each for k, each in self._troubled.items() if k in self._retry_at}
        if any(news):
            self._step(now_s, self._dispatch.on_command, filter(None, news))
        return reached

    @property
    def has_news(self):
        return bool(self.unread or self._retry_at)

    def claimed_kw(self, now_s):
        """The shortage, if the console would now call it covered; else 0."""
        event, members = self._detection.event, self._dispatch.areas["default"].members
        if event is None:
            return 0
        self.guards |= {alarm.guard for alarm in troubles.fleet_alarms(members, T0 + now_s)}
        known_kw = sum(troubles.evidence_kw(*member, T0 + now_s) for member in members)
        return event.shortage_kw * troubles.is_covered(event.shortage_kw, known_kw)

    def _detect(self, now_s, step):
        self._detection, event = step
        self._detector_due_at = rules.next_timer(self._detection, T0 + now_s, self.settings)
        self.guards.update(alarm.guard for alarm in self._detection.alarms)
        if event:
            self._step(now_s, self._dispatch.on_event, [event])

    def _step(self, now_s, rule=None, messages=()):
        now = T0 + now_s
        changes = Changes(next_sequence(self._sequence, now))
        for message in messages:
            with suppress(InputError):  # The service makes a dead letter of it.
                rule(message, now, changes)
        self._dispatch.settle(now, changes)
        assert not changes.failures
        self._sequence = changes.sequence
        self._relief.extend(sample for _, sample in changes.samples)
        for pc_id, state in changes.to_send().items():
            self.newest[pc_id] = state.sequence, state.power_kw, state.lease_ends_at - T0
            if recipient := self._recipients.get(pc_id):
                recipient.offer(setpoint_of(state))
                self._retry_at[pc_id] = now
            else:
                self.unread.add(pc_id)


def _registered(site):
    return RegisteredPC(
        pc_id=site.pc_id,
        p_min_kw=site.p_min_kw,
        p_max_kw=site.p_max_kw,
        a1=site.price,
        start_s=site.start_s,
        energy_kwh=site.energy_kwh,
        confirms=site.confirms,
        endpoint=ENDPOINTS[site.transport],
    )
