"""Resident memory over many revisions, with webhooks going out and the console open."""

import psutil

from tests.benchmarks.services.rig import LIMIT_MB, print_table, rigged, synthetic_fleet
from tests.benchmarks.services.sink import sinking

SERVICES = ("detector", "dispatcher", "notifier", "console")


def run(sizes, quick):
    revisions = 50 if quick else 1000
    seen_mb = {name: [] for name in SERVICES}
    with sinking() as sink, rigged(synthetic_fleet(sizes[-1], sink.url), SERVICES) as rig:
        rig.served = rig.services["console"]
        for revision in range(revisions):
            rig.revise()
            if revision % 10 == 0:
                for path in ("/status", "/fleet", "/power", "/preview?shortage_kw=1"):
                    assert rig.api("GET", path).status == 200
            for name, service in rig.services.items():
                seen_mb[name].append(psutil.Process(service.process.pid).memory_info().rss / 1e6)
    marks = [revisions // 10, revisions // 2, revisions]
    print_table(
        f"Memory at {sizes[-1]:,} PCs, MB",
        ["Service", *(f"After {mark:,} revisions" for mark in marks), "Highest"],
        (
            [
                name,
                *(f"{mb[mark - 1]:.0f}" for mark in marks),
                f"{max(mb):.0f} ({'met' if max(mb) < LIMIT_MB else 'MISSED'})",
            ]
            for name, mb in seen_mb.items()
        ),
    )
