"""The notifier on the bus.

It works from state, not from a queue: each PC's newest setpoint and the highest sequence delivered
are both stored, and whatever differs is pushed. The outbox only says when to look.
"""

import asyncio
import logging
import time
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress

import msgspec

from gridrelief.bus.commit import Commit
from gridrelief.bus.entries import Entry
from gridrelief.bus.fleet import StoredFleet, retired_pcs
from gridrelief.bus.secrets import StoredSecrets
from gridrelief.bus.service import Service
from gridrelief.bus.store import Store, record_in
from gridrelief.messages.commands import SetReachability
from gridrelief.messages.fleet import Participant
from gridrelief.messages.records import Delivery
from gridrelief.messages.setpoint import WireSetpoint, setpoint_of
from gridrelief.messages.unit import Unit
from gridrelief.notifier import metrics
from gridrelief.notifier.courier import Courier, Send
from gridrelief.notifier.mqtt import Mqtt
from gridrelief.notifier.parcel import Parcel
from gridrelief.notifier.relay import Relay
from gridrelief.notifier.webhook import Webhooks
from gridrelief.settings import Settings
from gridrelief.tasks import run_together

MAX_OPEN_PUSHES = 4000

log = logging.getLogger(__name__)


class Notifier(Service):
    name = "notifier"

    def __init__(self, store: Store, settings: Settings) -> None:
        super().__init__(store, settings)
        self._fleet = StoredFleet(store)
        self._secrets = StoredSecrets(store)
        self._webhooks = Webhooks(settings)
        self._mqtt = Mqtt(settings)
        self._relay = Relay(store)
        self._parcels: dict[str, Parcel] = {}
        self._max_open = min(_allow_many_sockets() // 2, MAX_OPEN_PUSHES)

    @property
    def streams(self) -> Sequence[str]:
        return (self.keys.outbox,)

    @property
    def stream_retention_s(self) -> float:
        return 0.0

    async def load(self, commit: Commit, store_went_back: bool) -> None:
        if store_went_back:
            self._secrets.put_back(commit)
            self._fleet.put_back(commit)
        self._troubled: set[Parcel] = set()
        transports = {"webhook": self._webhooks.send, "mqtt": self._mqtt.send}
        self._courier = Courier(
            {name: self._under_lease(send) for name, send in transports.items()}, self._max_open
        )
        await self._fleet.refresh()
        await self._secrets.refresh()
        self._use_secrets()
        await self._address_parcels(commit, afresh=True)

    async def step(self, entries: Sequence[Entry], commit: Commit) -> None:
        if await self._secrets.refresh():
            self._use_secrets()
        if await self._fleet.refresh():
            self._use_secrets()
            await self._address_parcels(commit)
        for entry in entries:
            try:
                setpoints = record_in(entry.fields, list[WireSetpoint])
            except (KeyError, msgspec.DecodeError):
                commit.dead_letter(entry, "only the dispatcher may write to the outbox")
                continue
            for setpoint in setpoints:
                if (parcel := self._parcels.get(setpoint.pc_id)) and parcel.offer(setpoint):
                    self._courier.push(parcel)
        self._record_progress(commit)
        self._relay.pass_on(commit)

    async def background(self) -> None:
        async with self._webhooks:
            mqtt = self._mqtt.run(self._on_broker_connected, self._relay.on_mqtt)
            await run_together(self._courier.run(), self._relay.run(), mqtt)

    def stand_down(self) -> None:
        metrics.FAILING.clear()

    def _under_lease(self, send: Send) -> Send:
        """A copy that was frozen or cut off must not push what another has since replaced."""

        async def guarded(pc: Participant, setpoint: WireSetpoint) -> None:
            while not self.holds_lease():
                await asyncio.sleep(0.1)
            await send(pc, setpoint)

        return guarded

    def _use_secrets(self) -> None:
        issued = self._webhooks.secrets = self._secrets.by_pc
        self._relay.watch(
            pc.pc_id for pc in self._fleet.participants if not pc.endpoint and pc.pc_id in issued
        )

    async def _address_parcels(self, commit: Commit, afresh: bool = False) -> None:
        """PCs that have left the fleet are included: they are still owed their stop."""
        pcs = await retired_pcs(self.store) | self._fleet.by_id
        if not self.settings.mqtt_url and any(
            pc.transport == "mqtt" for pc in self._fleet.participants
        ):
            log.error("The fleet has PCs on MQTT, but mqtt_url is not set: they cannot be reached")
        deliveries = await self.store.records(self.keys.deliveries, Delivery)
        units = await self.store.records(self.keys.units, Unit)
        commit.run_over(["HDEL", self.keys.deliveries], deliveries.keys() - pcs.keys())
        for pc_id in self._parcels.keys() - pcs.keys():
            self._parcels.pop(pc_id).setpoint = None
        for pc_id, pc in pcs.items():
            parcel = self._parcels.get(pc_id)
            if afresh or not parcel:
                # The newest setpoint is kept: a store that went back would offer an older one.
                newest = parcel.setpoint if parcel else None
                delivery = deliveries.get(pc_id) or Delivery()
                parcel = self._parcels[pc_id] = Parcel(pc, delivery, newest)
            if parcel.address_to(pc) or parcel.delivery.failing_since:
                self._courier.changed.add(parcel)
            if (unit := units.get(pc_id)) and unit.sequence:
                parcel.offer(setpoint_of(unit))
            self._courier.push(parcel)

    def _on_broker_connected(self) -> None:
        """A broker that restarted may have lost what it retained."""
        for parcel in self._parcels.values():
            if parcel.pc.transport == "mqtt":
                parcel.delivery.sequence = 0
                self._courier.push(parcel)

    def _record_progress(self, commit: Commit) -> None:
        now = time.time()
        changed, self._courier.changed = self._courier.changed, set()
        news = []
        for parcel in changed | self._troubled:
            reachable = parcel.reachability_news(now, self.settings.ack_timeout_s)
            if reachable is not None:
                changed.add(parcel)
                news.append(SetReachability(pc_id=parcel.pc.pc_id, reachable=reachable))
        self._troubled = {
            each
            for each in changed | self._troubled
            if each.delivery.failing_since and each.setpoint
        }
        commit.put(self.keys.deliveries, {each.pc.pc_id: each.delivery for each in changed})
        commit.append(self.keys.controls, [each.model_dump_json() for each in news])
        failing = Counter(parcel.pc.transport for parcel in self._troubled)
        for transport in ("webhook", "mqtt"):
            metrics.FAILING.labels(transport).set(failing[transport])


def _allow_many_sockets() -> int:
    """Raise the limit on open files, often 1,024, as far as we may. Returns the limit."""
    try:
        import resource
    except ImportError:
        return 1024
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    wanted = 65_536 if hard == resource.RLIM_INFINITY else min(hard, 65_536)
    if soft != resource.RLIM_INFINITY and soft < wanted:
        with suppress(ValueError, OSError):
            resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, hard))
            return wanted
    return wanted if soft == resource.RLIM_INFINITY else soft
