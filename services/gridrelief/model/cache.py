"""A cache of one value, for what a run of solves asks for again and again."""

from collections.abc import Callable
from typing import Generic, TypeVar

Value = TypeVar("Value")


class LastValueCache(Generic[Value]):
    def __init__(self) -> None:
        self._kept: tuple[bytes, Value] | None = None

    def get(self, key: bytes, build: Callable[[], Value]) -> Value:
        kept = self._kept
        if kept is None or kept[0] != key:
            kept = self._kept = (key, build())
        return kept[1]
