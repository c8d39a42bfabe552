"""The detector's rules on a clock that the test turns."""

from gridrelief.detector import rules
from gridrelief.epoch import to_time
from gridrelief.messages.reading import Reading
from gridrelief.settings import Settings
from gridrelief.state.commands import Declare, End
from gridrelief.state.detection import Detection

T0 = 1_800_000_000.0
HOUR = 3600


class Detector:
    """Times are seconds after T0. Timers fire on their own as time passes."""

    def __init__(self, **chosen):
        self.settings = Settings(**{"close_after_s": 0, **chosen})
        self.detection, self.events, self.now = Detection("default"), [], T0
        self.relief_kw = (0, 0)

    def take(self, step):
        self.detection, event = step
        self.events += [event] if event else []

    def wait_until(self, at_s):
        while (timer := rules.next_timer(self.detection, self.now, self.settings)) <= T0 + at_s:
            self.now = timer
            self.take(rules.on_time(self.detection, timer, self.settings))
        self.now = T0 + at_s

    def read(self, at_s, shortage_kw=None, late_s=0, **fields):
        self.wait_until(at_s)
        fields = {"shortage_kw": shortage_kw, **fields}
        reading = Reading(at=to_time(self.now - late_s), **fields)
        outcome, step = rules.on_reading(
            self.detection, reading, self.now, self.now, lambda *_: self.relief_kw, self.settings
        )
        self.take(step)
        return outcome

    def command(self, at_s, command):
        self.wait_until(at_s)
        self.take(rules.on_command(self.detection, command, self.now, self.settings))

    def guards(self):
        return {alarm.guard for alarm in self.detection.alarms}

    def declare(self, at_s, shortage_kw, starts_s=None, hours=None):
        self.wait_until(at_s)
        command = Declare(
            declaration_id=f"d{shortage_kw}",
            area="default",
            shortage_kw=shortage_kw,
            starts_at=None if starts_s is None else to_time(T0 + starts_s),
            hours=hours,
        )
        self.take(rules.on_command(self.detection, command, self.now, self.settings))

    def end(self, at_s, **which):
        self.wait_until(at_s)
        self.take(
            rules.on_command(self.detection, End(area="default", **which), self.now, self.settings)
        )

    def story(self, until_s=100 * HOUR):
        """(when, shortage) for each change of shortage."""
        self.wait_until(until_s)
        told = []
        for event in self.events:
            if not told or told[-1][1] != event.shortage_kw:
                told.append((event.caused_at.timestamp() - T0, event.shortage_kw))
        return told
