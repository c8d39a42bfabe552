"""Who was called in the stored events, for a settlement."""

import msgspec

from gridrelief.bus.store import Store
from gridrelief.epoch import to_time
from gridrelief.settlement.records import Call
from gridrelief.state.pc import Tally
from gridrelief.state.records import EventRecord

DECLINED_WITHIN_S = 60.0
"""An order that stood no longer than this, and was never confirmed, started nothing."""


async def stored_calls(store: Store) -> tuple[list[Call], list[str]]:
    """Each runs from a PC's first order to its last stop. Also returns the events still open.

    A drill opens no event, and shadow mode orders nobody, so neither is here.
    """
    calls, still_open = [], []
    for event_id in map(bytes.decode, await store.redis.zrange(store.keys.event_index, 0, -1)):
        if (stored := await store.redis.get(store.keys.event(event_id))) is None:
            continue
        if msgspec.json.decode(stored, type=EventRecord).closed_at is None:
            still_open.append(event_id)
            continue
        for pc_id, tally in (await store.records(store.keys.account(event_id), Tally)).items():
            if tally.stopped_at - tally.sent_at > DECLINED_WITHIN_S * (not tally.confirmed_at):
                span = to_time(tally.sent_at), to_time(tally.stopped_at)
                asked_kwh, is_confirmed = round(tally.ordered_kwh, 3), bool(tally.confirmed_at)
                calls.append(Call(event_id, pc_id, *span, None, asked_kwh, is_confirmed))
    return calls, still_open
