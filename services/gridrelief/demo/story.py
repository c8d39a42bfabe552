"""What happens in the demo. Every figure it tells is read from the simulated engines."""

import asyncio
from collections.abc import AsyncIterator
from typing import NamedTuple

from gridrelief.demo.stage import Site, Stage
from gridrelief.demo.telephone import CUSTOMER

PAUSE_S = 0.8

# Minutes in real life.
SETTINGS = {
    "close_after_s": 1,
    "lease_s": 4,
    "ack_timeout_s": 2,
    "webhook_timeout_s": 1,
}


class Scene(NamedTuple):
    caption: str
    shortage_kw: float
    engines_kw: list[float]


async def call_a_customer(stage: Stage) -> AsyncIterator[str]:
    def gateways_kw() -> float:
        return sum(site.output_kw for site in stage.sites)

    texts = stage.telephone.texts
    await stage.read(CUSTOMER.p_max_kw)
    await stage.until(lambda: bool(texts) and gateways_kw() > 0, "a text, and the cover")
    yield f"Its text: {texts[-1]}"
    yield f"While someone reads that, a gateway covers with {gateways_kw():.1f} kW."
    await stage.answer_text(1, "accepted")
    await stage.until(lambda: not gateways_kw(), "the handover")
    yield "The customer confirms on the link, and the cover stops."
    await stage.read(0)
    await stage.answer_text(2, "stopped")
    yield f"Supply is back: {texts[-1].partition(' http')[0]}"
    await stage.set_available(CUSTOMER, False)


async def play(stage: Stage) -> AsyncIterator[Scene]:
    async def scene(caption: str, shortage_kw: float, *stopped: Site) -> Scene:
        able = [site for site in stage.sites if site not in stopped]
        covered_kw = min(shortage_kw, sum(site.pc.p_max_kw for site in able))

        def has_settled() -> bool:
            total_kw = sum(site.output_kw for site in able)
            return abs(total_kw - covered_kw) < 1e-3 and not any(s.output_kw for s in stopped)

        await stage.until(has_settled, f"the engines to settle ({caption})")
        seen = Scene(caption, shortage_kw, [site.output_kw for site in stage.sites])
        await asyncio.sleep(PAUSE_S)
        return seen

    _, dark, declining, *_, slow = stage.sites
    await stage.set_available(slow.pc, False)
    for caption, shortage_kw in (
        ("A small shortage", 100),
        ("It rises", 300),
        ("It exceeds the fleet", 700),
        ("It eases", 250),
    ):
        await stage.read(shortage_kw)
        yield await scene(caption, shortage_kw, slow)

    declining.engine.fault = "coolant alarm"
    yield await scene(f"PC {declining.pc.pc_id} declines", 250, declining, slow)
    await dark.go_dark()
    yield await scene(f"PC {dark.pc.pc_id} goes dark", 250, declining, dark, slow)

    await stage.set_available(slow.pc, True)
    await stage.until(lambda: slow.engine.target_kw > 0, "the last PC's order")
    yield Scene(f"PC {slow.pc.pc_id} is starting", 250, [site.output_kw for site in stage.sites])
    await stage.until(lambda: slow.output_kw > 0, "the last PC to start")
    yield await scene("The others back off", 250, declining, dark)
    await stage.read(0)
    yield await scene("Supply returns", 0)


async def idle(stage: Stage) -> None:
    """Mend the PCs, and keep a quiet feed going for whoever is trying the console."""
    for site in stage.sites:
        site.engine.fault = None
        if site.is_dark:
            site.connect()
    await stage.set_available(CUSTOMER, True)
    while True:
        await stage.read(0)
        await asyncio.sleep(5)
