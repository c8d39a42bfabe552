"""From what the rules changed to the writes that store and send it."""

import random
from collections.abc import Iterable, Mapping

from gridrelief.bus.commit import Commit, each_to_json, to_json
from gridrelief.bus.keys import Keys
from gridrelief.dispatcher.changes import Changes
from gridrelief.dispatcher.rules import Dispatch
from gridrelief.messages.fleet import Participant
from gridrelief.messages.records import EventRecord
from gridrelief.messages.setpoint import setpoint_of
from gridrelief.settings import Settings

SAMPLES_PER_AREA = 20_000
PLANS_PER_EVENT = 1000
LARGE_PLAN = 1000


def publish(
    changes: Changes,
    fleet: Mapping[str, Participant],
    commit: Commit,
    keys: Keys,
    settings: Settings,
) -> None:
    if changes.ordered:
        _send_setpoints(changes, fleet, commit, keys, settings)
    commit.put(keys.units, changes.touched | changes.ordered)
    commit.put(keys.areas, changes.areas)
    for event_id, tallies in changes.tallies.items():
        commit.put(keys.account(event_id), tallies)
    for plan in changes.plans:
        commit.append(keys.plans(plan.event_id), [to_json(plan)], keep=PLANS_PER_EVENT)
    for area, sample in changes.samples:
        commit.append(keys.samples(area), [to_json(sample)], keep=SAMPLES_PER_AREA)
    for event in changes.events.values():
        _store_event(event, commit, keys, settings.account_retention_days * 86_400)
    for pc_id in changes.forgotten_pcs:
        commit.run("HDEL", keys.units, pc_id)
        commit.run("HDEL", keys.retired, pc_id)
        commit.run("DEL", keys.setpoints(pc_id), keys.own_reports(pc_id))
    for area in changes.forgotten_areas:
        commit.run("HDEL", keys.areas, area)
        commit.run("DEL", keys.samples(area))


def put_back(
    dispatch: Dispatch,
    closed: Iterable[EventRecord],
    commit: Commit,
    keys: Keys,
    settings: Settings,
) -> None:
    """Store all that is in memory, for a store that has lost it."""
    areas = {name: area.record for name, area in dispatch.areas.items()}
    events = {e.event_id: e for e in (*closed, *(area.event for area in areas.values())) if e}
    changes = Changes(0, touched=dispatch.units, areas=areas, events=events)
    for unit in dispatch.units.values():
        if unit.tally and not unit.power_kw and unit.event_id in events:
            changes.tallies.setdefault(unit.event_id, {})[unit.pc_id] = unit.tally
    publish(changes, dispatch.fleet, commit, keys, settings)


def remind_notifier(dispatch: Dispatch, commit: Commit, keys: Keys) -> None:
    """For a new fleet: a PC's last setpoint may have skipped the outbox as it got its endpoint."""
    units = (dispatch.units[pc_id] for pc_id, pc in dispatch.fleet.items() if pc.endpoint)
    if setpoints := [setpoint_of(unit) for unit in units if unit.sequence]:
        commit.append(keys.outbox, [to_json(setpoints)])


def _send_setpoints(
    changes: Changes,
    fleet: Mapping[str, Participant],
    commit: Commit,
    keys: Keys,
    settings: Settings,
) -> None:
    """The outbox spares the notifier from watching a stream for each PC."""
    pc_ids = list(changes.ordered)
    bodies = each_to_json(map(setpoint_of, changes.ordered.values()))
    # Redis trims a stream only in blocks of about 16 setpoints, but each asking costs time.
    trim = len(pc_ids) < LARGE_PLAN or random.random() < 1 / 8
    keep = settings.setpoint_history if trim else None
    commit.append_each(list(map(keys.setpoints, pc_ids)), bodies, keep)
    pushed = [
        body
        for pc_id, body in zip(pc_ids, bodies, strict=True)
        if pc_id not in fleet or fleet[pc_id].endpoint
    ]
    if pushed:
        commit.append(keys.outbox, [f"[{','.join(pushed)}]"])
    commit.run("HSET", keys.dispatch, "sequence", str(changes.sequence))


def _store_event(event: EventRecord, commit: Commit, keys: Keys, retention_s: int) -> None:
    event_id = event.event_id
    commit.run("SET", keys.event(event_id), to_json(event))
    commit.run("ZADD", keys.event_index, str(event.opened_at), event_id)
    if event.closed_at:
        for key in (keys.event(event_id), keys.plans(event_id), keys.account(event_id)):
            commit.run("EXPIRE", key, str(retention_s))
        # The index is by opening time: a month's grace lets a long event's records expire first.
        oldest = event.closed_at - retention_s - 31 * 86_400
        commit.run("ZREMRANGEBYSCORE", keys.event_index, "-inf", str(oldest))
