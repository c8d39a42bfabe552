"""What an event keeps of its PCs: who was taken out, derated or flagged, when and why."""

from gridrelief.dispatcher.changes import Changes
from gridrelief.state.guards import TimelineEntry, power_text
from gridrelief.state.pc import PCState
from gridrelief.state.records import EventRecord
from gridrelief.state.troubles import BARS, HEADLINES, flag_texts, flags


def note_trouble(state: PCState, event: EventRecord | None, now: float, changes: Changes) -> bool:
    """Call after anything that may have changed a PC's standing. Returns whether it did.

    PCs that are unheard together get one entry for their path, not one each.
    """
    standing = state.standing(now)
    words = [] if standing in ("ok", "unheard") else [_headline(state, standing)]
    if (trouble := ". ".join([*words, *flags(state).values()])) == state.noted:
        return False
    state.noted = trouble
    changes.touched[state.pc_id] = state
    if event:
        summary = ". ".join([*words, *flag_texts(state)]) or "Back in order"
        changes.timeline.append((event.event_id, TimelineEntry(now, summary, state.pc_id)))
    return True


def note_limit(state: PCState, event: EventRecord | None, now: float, changes: Changes) -> None:
    """For a PC that a limit takes from its work. One that waits for its hours is no news."""
    if event and state.power_kw and state.usage and state.usage.barred:
        summary = f"Relieved: {BARS[state.usage.barred].lower()}"
        changes.timeline.append((event.event_id, TimelineEntry(now, summary, state.pc_id)))


def note(event: EventRecord | None, summary: str, now: float, changes: Changes) -> None:
    if event:
        changes.timeline.append((event.event_id, TimelineEntry(now, summary)))


def _headline(state: PCState, standing: str) -> str:
    headline = HEADLINES[standing]
    if standing == "derated":
        return f"{headline} to {power_text(state.cap_kw or 0.0)}, by its meter"
    if standing == "underdelivering":
        return f"{headline}, and was taken out"
    return f"{headline}: {state.note}" if state.note else headline
