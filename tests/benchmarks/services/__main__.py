"""The services beside their baselines, as the Markdown tables of docs/maintainers/speed.md."""

import argparse

from tests.benchmarks.services import (
    clients,
    contacts,
    long_polls,
    memory,
    mqtt,
    readings,
    reports,
    setpoints,
    webhooks,
)

PARTS = {
    module.__name__.rpartition(".")[2]: module
    for module in (
        setpoints,
        webhooks,
        mqtt,
        long_polls,
        readings,
        reports,
        memory,
        clients,
        contacts,
    )
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=PARTS, action="append")
    parser.add_argument("--quick", action="store_true", help="10,000 PCs only, and few rounds")
    arguments = parser.parse_args()
    for name in arguments.only or PARTS:
        PARTS[name].run([10_000] if arguments.quick else [100, 1000, 10_000], arguments.quick)
