"""The baseline for readings a second: a FastStream batch handler that does nothing."""

import asyncio
import sys

from faststream import FastStream
from faststream.redis import RedisBroker, StreamSub

if __name__ == "__main__":
    broker = RedisBroker(sys.argv[1], logger=None)
    source = StreamSub(
        "gridrelief:readings", group="detector", consumer="empty", batch=True, max_records=1000
    )

    @broker.subscriber(stream=source)
    async def handle(readings: list) -> None:
        pass

    asyncio.run(FastStream(broker, logger=None).run())
