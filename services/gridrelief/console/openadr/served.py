"""Which revision of each event a client last fetched. A report names only the event, so this is
the revision that it answers. It is stored, since the next request may reach another console."""

import time

import msgspec

from gridrelief.bus.batched import field_reader
from gridrelief.bus.store import Store
from gridrelief.console.openadr.events import Offer, offers
from gridrelief.state.pc import PCState


class Served:
    def __init__(self, store: Store) -> None:
        self._store = store
        self._state = field_reader(store, store.keys.pc_states)
        self._served = field_reader(store, store.keys.served)

    async def offers(self, pc_id: str) -> dict[str, Offer]:
        stored = await self._state(pc_id)
        return offers(msgspec.json.decode(stored, type=PCState), time.time()) if stored else {}

    async def note(self, pc_id: str, standing: dict[str, Offer], fetched: list[str]) -> None:
        before = await self._sequences(pc_id)
        after = {event_id: before[event_id] for event_id in before.keys() & standing}
        after |= {event_id: standing[event_id].sequence for event_id in fetched}
        if after != before:
            await self._store.redis.hset(self._store.keys.served, pc_id, msgspec.json.encode(after))

    async def fetched(self, pc_id: str, event_id: str) -> int:
        return (await self._sequences(pc_id)).get(event_id, 0)

    async def _sequences(self, pc_id: str) -> dict[str, int]:
        return msgspec.json.decode(await self._served(pc_id) or b"{}", type=dict[str, int])
