"""Word ahead to an area's PCs: a standby, a scheduled shortage or a drill. None is an order."""

import math
from collections.abc import Callable, Sequence
from itertools import pairwise

import numpy as np
from msgspec.structs import replace

from gridrelief.dispatcher.changes import Changes
from gridrelief.model import Conditions, Plan
from gridrelief.state.commands import Answer, Drill
from gridrelief.state.detection import Declaration, in_force
from gridrelief.state.notices import NoticeRecord
from gridrelief.state.pc import PCState
from gridrelief.state.records import AreaRecord
from gridrelief.state.troubles import Member

HORIZON_S = 2 * 86_400.0
"""A shortage is told this far ahead, or by the longest `notice_s` and an hour if that is more."""
DRILL_S = 3600.0
STANDBY = "standby"

Solve = Callable[[float, float, Conditions], Plan]
"""From a shortage and its hours."""


class Notices:
    def __init__(self, record: AreaRecord, members: Sequence[Member], solve: Solve) -> None:
        self._record, self._members, self._solve = record, members, solve
        longest_s = max((pc.notice_s for pc, _ in members), default=0.0)
        self._horizon_s = max(HORIZON_S, longest_s + 3600)
        self._declarations: Sequence[Declaration] | None = None
        """None until known, as after a restart: nothing is then cancelled."""
        self.due_at = 0.0

    def expect(self, declarations: Sequence[Declaration]) -> None:
        if declarations != self._declarations:
            self._declarations, self.due_at = declarations, 0.0

    def on_drill(self, drill: Drill, now: float, changes: Changes) -> None:
        """Only the last drill is kept."""
        notice = NoticeRecord(drill.drill_id, "drill", now, now + DRILL_S, 0, changes.sequence, now)
        for pc, state in self._members:
            if pc.is_people:
                kept = (each for each in state.notices if each.kind != "drill")
                _keep(state, (*kept, notice), changes)

    def review(self, now: float, changes: Changes) -> bool:
        """Returns whether any PC holds a notice."""
        self.due_at = math.inf
        if self._declarations is None:
            return False
        declared = {_id(each): each for each in self._declarations}
        told_from = {name: each.starts_at - self._horizon_s for name, each in declared.items()}
        wanted = {
            name: self._needed(each, now)
            for name, each in declared.items()
            if told_from[name] <= now < each.starts_at
        }
        if now < (until := self._record.standby_until):
            wanted[STANDBY] = {
                pc.pc_id: NoticeRecord(STANDBY, "standby", now, until, pc.p_max_kw)
                for pc, state in self._members
                if not state.unavailable
            }
        times = set()
        for pc, state in self._members:
            if not (wanted or state.notices):
                continue
            held = {each.notice_id: each for each in state.notices}
            for name, by_pc in wanted.items():
                if new := by_pc.get(pc.pc_id):
                    held[name] = _revised(held.get(name), new, now, changes.sequence)
            for name, old in held.items():
                is_under_way = name in declared and name not in wanted
                is_wanted = pc.pc_id in wanted.get(name, ()) or old.kind == "drill"
                if old.is_live(now) and not (is_wanted or is_under_way):
                    held[name] = _cancelled(old, now, changes.sequence)
            kept = (each for each in held.values() if now < each.ends_at or each.kind == "drill")
            _keep(state, tuple(kept), changes)
            times |= {at for each in state.notices for at in (each.starts_at, each.ends_at)}
        self.due_at = min(
            (at for at in (*times, *told_from.values()) if at > now), default=math.inf
        )
        return bool(times)

    def _needed(self, declaration: Declaration, now: float) -> dict[str, NoticeRecord]:
        """Those that its plans take, the PCs already told coming first. Whether one with limits is
        taken depends on the day, so each of those is told to be in reserve."""
        name, members = _id(declaration), self._members
        start, end = declaration.starts_at, declaration.ends_at
        held = [_live(state, name, now) for _, state in members]
        is_asked = np.array(
            [
                not state.unavailable and bool(old or now + pc.notice_s <= start)
                for (pc, state), old in zip(members, held, strict=True)
            ]
        )
        # A PC has one notice of a shortage, so asking it for other hours would erase its opt-out.
        is_asked &= [not (old and old.opted_in is False) for old in held]
        spans: dict[int, tuple[float, float]] = {}
        for begins, ends in pairwise(declaration.turns()):
            if not (step := in_force([declaration], begins)):
                continue
            is_in = is_asked & [not state.has_opted_out(begins) for _, state in members]
            told = [bool(old and old.power_kw and old.binds(begins)) for old in held]
            running = is_in & (np.array(told) | [place in spans for place in range(len(held))])
            conditions = Conditions(np.where(is_in, np.inf, 0.0), running)
            plan = self._solve(step.shortage_kw, min((end - begins) / 3600, 24), conditions)
            for place in np.flatnonzero(plan.power_kw).tolist():
                spans[place] = spans.get(place, (begins,))[0], ends
        needed = {}
        for place, ((pc, _), old) in enumerate(zip(members, held, strict=True)):
            if place in spans:
                needed[pc.pc_id] = NoticeRecord(name, "shortage", *spans[place], pc.p_max_kw)
            elif old and old.opted_in is False:
                needed[pc.pc_id] = replace(old, ends_at=min(old.ends_at, end))
            elif pc.is_limited and is_asked[place]:
                needed[pc.pc_id] = NoticeRecord(name, "shortage", start, end, 0.0)
        return needed


def on_answer(state: PCState, answer: Answer, now: float, changes: Changes) -> None:
    """An answer to an earlier revision is ignored. A drill keeps the time of its first."""
    answered = tuple(
        replace(
            each,
            opted_in=answer.answer == "accepted",
            answered_at=(each.kind == "drill" and each.answered_at) or now,
            reason=answer.reason,
        )
        if (each.notice_id, each.revision) == (answer.notice_id, answer.sequence)
        else each
        for each in state.notices
    )
    _keep(state, answered, changes)


def _id(declaration: Declaration) -> str:
    """A change to a scheduled shortage keeps its start, though not its id."""
    return f"shortage-{declaration.starts_at:.0f}"


def _live(state: PCState, notice_id: str, now: float) -> NoticeRecord | None:
    return next((x for x in state.notices if x.notice_id == notice_id and x.is_live(now)), None)


def _revised(
    old: NoticeRecord | None, new: NoticeRecord, now: float, revision: int
) -> NoticeRecord:
    """An answer stands unless more is now being asked."""
    if old is None or not old.is_live(now):
        return replace(new, revision=revision, issued_at=now)
    starts_at = old.starts_at if old.kind == "standby" else new.starts_at
    if (starts_at, new.ends_at, new.power_kw) == (old.starts_at, old.ends_at, old.power_kw):
        return old
    asks_more = (
        starts_at < old.starts_at or new.ends_at > old.ends_at or new.power_kw > old.power_kw
    )
    terms = {"starts_at": starts_at, "ends_at": new.ends_at, "power_kw": new.power_kw}
    return replace(
        new if asks_more else old, **terms, revision=revision, issued_at=now, is_change=True
    )


def _cancelled(old: NoticeRecord, now: float, revision: int) -> NoticeRecord:
    """Once a shortage has begun, its stops say all that there is to say."""
    if old.kind == "shortage" and now >= old.starts_at:
        return replace(old, ends_at=now)
    return replace(old, cancelled=True, revision=revision, issued_at=now)


def _keep(state: PCState, notices: tuple[NoticeRecord, ...], changes: Changes) -> None:
    if notices != state.notices:
        state.notices = notices
        changes.touched[state.pc_id] = changes.noticed[state.pc_id] = state
