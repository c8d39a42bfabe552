"""What confirmations and declines cost when they arrive together."""

import time

from tests.benchmarks.services.rig import print_table, rigged, synthetic_fleet
from tests.support.waiting import eventually


def measure(size, status, count):
    with rigged(synthetic_fleet(size, confirms=True)) as rig:
        rig.revise()
        senders = [pc.pc_id for pc in rig.fleet[:count]]
        sequence, solves = rig.setpoint(senders[0])["sequence"], rig.solves()
        last = rig.fleet[-1].pc_id
        began = time.perf_counter()
        with rig.redis.pipeline(transaction=False) as pipeline:
            for pc_id in senders:
                report = {"pc_id": pc_id, "sequence": sequence, "status": status}
                pipeline.xadd(rig.key("reports"), report)
            pipeline.execute()
        rig.until_drained("reports")
        handled_ms = 1000 * (time.perf_counter() - began)
        replanned = "none needed"
        if status == "declined":
            eventually(lambda: rig.setpoint(last)["sequence"] > sequence, every_s=0.002)
            replanned = f"{1000 * (time.perf_counter() - began):,.0f}"
        each = f"{1000 * handled_ms / count:,.0f}"
        figures = [f"{handled_ms:,.0f}", each, replanned, f"{rig.solves() - solves:.0f}"]
        return [f"{size:,}", f"{count:,} {status}", *figures]


def run(sizes, quick):
    cases = [(size, "accepted", size) for size in sizes]
    cases += [(sizes[-1], "accepted", sizes[-1] // 10)]
    cases += [(size, "declined", size // 20) for size in sizes]
    cases += [(sizes[-1], "declined", sizes[-1] // 200)]
    header = ["PCs", "Reports", "Written and handled, ms", "µs each", "New plan out, ms", "Solves"]
    print_table("Reports arriving together", header, (measure(*case) for case in cases))
