"""A module for each protocol, named as in `Source.protocol`. None of them writes to a source.

Each has `prepare(source, ca_file) -> Connect`. A point that is bad is a `Raw` with a fault; an
exception ends the connection.
"""

from collections.abc import Awaitable, Callable
from contextlib import AbstractAsyncContextManager

from gridrelief.collector.rules import Raw

Read = Callable[[], Awaitable[dict[str, Raw]]]
Connect = Callable[[], AbstractAsyncContextManager[Read]]
