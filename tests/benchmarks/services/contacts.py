"""From a drill's start until every contact has been tried, when each send takes a second."""

import time

from tests.benchmarks.services.rig import print_table, rigged
from tests.support.providers import Providers
from tests.support.waiting import eventually
from tests.unit.dispatcher.test_people import person

CONTACTS, TARGET_S = 300, 60


def run(sizes, quick):
    numbers = [f"+63917{n:07}" for n in range(CONTACTS)]
    fleet = [person(f"p{n}", contacts=numbers[n : n + 3]) for n in range(0, CONTACTS, 3)]
    with rigged() as rig:
        providers = Providers(rig)
        providers.delay_s = 1
        rig.settings |= providers.settings
        rig.serve(fleet, ["dispatcher", "notifier", "console"])
        rig.served, began = rig.services["console"], time.perf_counter()
        rig.api("POST", "/drills", {})
        eventually(lambda: len(providers.texts) == CONTACTS, 300)
        took_s = time.perf_counter() - began
    row = [str(CONTACTS), f"{took_s:.0f}{' (MISSED)' * (took_s > TARGET_S)}"]
    print_table("A drill, with a second for each send", ["Contacts", "Seconds"], [row])
