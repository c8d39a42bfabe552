"""Step 3: the power that is wanted from now on, and what the event's mode permits."""

import math
from collections.abc import Iterable
from datetime import tzinfo
from typing import NamedTuple

from gridrelief.dispatcher.deciding.limit import Moment
from gridrelief.messages.event import Control
from gridrelief.policy.declarations import in_force
from gridrelief.policy.outlook import Outlook
from gridrelief.state.records import EventRecord

EARLY_S = 0.05
"""A time this near has come: it was rounded on its way here."""
SHORTEST_RUN_S = 60.0
"""No engine is started to give power for less than this."""
MOST_MARGIN = 0.08
"""Of the shortage."""
NEAR_PEAK = 0.05
SWING_S = 900.0
"""How long a new peak counts as a climb, and the half-life of a rebound."""
MOST_LOSSES = 8
"""Losses that are near in time are met together, in at most so many steps."""


class Permit(NamedTuple):
    follows_plan: bool
    """Whether the plan is turned into orders."""
    keeps_running: bool
    """If it is not: whether the engines that run keep their orders."""


PERMITS: dict[Control, Permit] = {
    "automatic": Permit(follows_plan=True, keeps_running=True),
    "held": Permit(follows_plan=False, keeps_running=True),
    "shadow": Permit(follows_plan=False, keeps_running=True),
    "awaiting_approval": Permit(follows_plan=False, keeps_running=False),
}
NO_EVENT = Permit(follows_plan=False, keeps_running=False)


class Step(NamedTuple):
    """A time from which the fleet must be chosen again, and the power wanted then."""

    at: float
    power_kw: float
    through: float = 0.0
    """Set for a loss: an engine counts only if it can run until this time too."""


class Need(NamedTuple):
    present_kw: float
    ahead: tuple[Step, ...] = ()
    """Scheduled rises and foreseen losses, in order of time."""
    hours: float = 1.0
    """The time over which the cost of a start, or of a wait, is spread."""
    keep_kw: float = 0.0
    """No engine stops unless the others could give this."""
    ends_at: float = math.inf
    is_winding_down: bool = False
    """The present power only steps engines down, or keeps them on through a break."""


NO_NEED = Need(0.0)


def need_of(event: EventRecord, outlook: Outlook, longest_lead_s: float, now: float) -> Need:
    present_kw, rises = shortage_kw(event, now), tuple[Step, ...]()
    is_over = event.releasing and all(at - EARLY_S > now for at, _ in event.rises)
    kept_kw = math.inf if outlook.is_in_doubt and not event.releasing else _keep_kw(event, now)
    if event.rises or now < event.opened_at:  # The start of an event announced ahead is a rise too.
        coming = sorted(({event.opened_at: event.shortage_kw} | dict(event.rises)).items())
        short_kw = 0.0 if event.releasing else present_kw
        rises = tuple(Step(at, kw) for at, kw in coming if at - EARLY_S > now and kw > short_kw)
        kept_kw = max([kept_kw, *(kw for at, kw, _ in rises if at - now <= longest_lead_s + 1)])
    left_s, from_at = 3600.0, max(now, event.opened_at)
    if event.source == "declared":  # The event's own end may include a wind-down, or later steps.
        left_s = (in_force(outlook.declarations, from_at + EARLY_S) or event).ends_at - from_at
    return Need(present_kw, rises, hours_of(left_s), kept_kw, event.ends_at, is_over)


def with_losses(
    need: Need,
    event: EventRecord,
    outlook: Outlook,
    losses: Iterable[float],
    span_s: float,
    now: float,
) -> Need:
    """Adds a step for each loss of an engine within `span_s`, if there is then load to serve."""
    groups: list[list[float]] = []
    for at in sorted(losses):
        if groups and at < groups[-1][0] + span_s / MOST_LOSSES:
            groups[-1][1] = at
        else:
            groups.append([at, at])
    steps = [Step(at, _expected_kw(need, event, outlook, at, now), last) for at, last in groups]
    return need._replace(ahead=tuple(sorted([*need.ahead, *(s for s in steps if s.power_kw)])))


def changes_at(event: EventRecord, need: Need, now: float) -> float:
    """When the need next changes with no news."""
    times = [event.ends_at, event.opened_at, *(at for at, _ in event.rises)]
    if need.keep_kw > 1.001 * event.shortage_kw:
        times += [event.peaked_at + SWING_S, event.rebound_at + SWING_S * (swings(event, now) + 1)]
    return min((at for at in times if at - EARLY_S > now), default=event.ends_at)


def swings(event: EventRecord, now: float) -> int:
    """How many half-lives the last rebound has faded for. Plans are made again at each."""
    is_felt = margin_kw(event, now) > 0.001 * event.shortage_kw
    return int((now + EARLY_S - event.rebound_at) // SWING_S) if is_felt else -1


def shortage_kw(event: EventRecord, now: float) -> float:
    """A scheduled rise counts from its time, not from when the detector confirms it."""
    present_kw = event.shortage_kw if now >= event.opened_at - EARLY_S else 0.0
    for at, kw in event.rises:
        present_kw = max(present_kw, kw) if now >= at - EARLY_S else present_kw
    return present_kw


def whole_kw(outlook: Outlook, now: float, announced_kw: float) -> float:
    """The whole shortage, approved or not."""
    return max(announced_kw, outlook.detected_kw, outlook.declared_kw(now))


def margin_kw(event: EventRecord, now: float) -> float:
    """How far the shortage has lately bounced back. Within it, noise would restart an engine."""
    rebound_kw: float = event.rebound_kw * 0.5 ** (max(now - event.rebound_at, 0.0) / SWING_S)
    return min(rebound_kw, MOST_MARGIN * event.shortage_kw)


def hours_of(length_s: float) -> float:
    return min(max(length_s / 3600, 0.25), 24.0)


def moment_of(event: EventRecord | None, outlook: Outlook, zone: tzinfo, now: float) -> Moment:
    """The present moment. Notice counts from a declaration, or else from the event's opening."""
    if event is None:
        return Moment(now, now, zone)
    told_at = event.opened_at
    if outlook.declarations:
        announced_to = max([now, event.opened_at, *(at for at, _ in event.rises)]) + 1
        ours = (each for each in outlook.declarations if each.starts_at <= announced_to)
        told_at = min([told_at, *(each.declared_at or told_at for each in ours)])
    return Moment(now, now, zone, event, told_at)


def _keep_kw(event: EventRecord, now: float) -> float:
    """No engine stops while the shortage climbs."""
    is_near_peak = event.shortage_kw >= (1 - NEAR_PEAK) * event.peak_shortage_kw
    if is_near_peak and now + EARLY_S < event.peaked_at + SWING_S:
        return math.inf
    return event.shortage_kw + margin_kw(event, now)


def _expected_kw(need: Need, event: EventRecord, outlook: Outlook, at: float, now: float) -> float:
    """A detected shortage is expected to last as it is, and a declared one as it was declared."""
    if at > event.ends_at - SHORTEST_RUN_S:
        return 0.0
    if event.source == "declared" and in_force(outlook.declarations, max(now, event.opened_at)):
        declared_kw = min(outlook.declared_kw(at), outlook.declared_kw(at + SHORTEST_RUN_S))
        return max(declared_kw, 0.0 if outlook.awaits_approval else outlook.detected_kw)
    risen_kw = (step.power_kw for step in need.ahead if step.at <= at)
    return max([0.0 if need.is_winding_down else need.present_kw, *risen_kw])
