"""What the poll loop needs of a protocol."""

from collections.abc import Awaitable, Callable, Sequence
from typing import Protocol

from gasledger.config.field.quality import Quality
from gasledger.config.field.wiring import Point

# Value (NaN if there is none), quality, cause, and what the device sent.
# A plain tuple, since thousands are made each second.
PointValue = tuple[float, Quality, str, bytes | str]
Poll = Callable[[], Awaitable[list[PointValue]]]


class Driver(Protocol):
    """One link. Its caller runs one poll at a time."""

    @property
    def connected(self) -> bool: ...

    def counts(self) -> tuple[int, int, str]:
        """Requests, failed requests, and the cause of the last failure."""

    def prepare(self, points: Sequence[Point]) -> Poll:
        """A poll that gives a sample for each point and never raises for a fault in the field."""

    async def close(self) -> None: ...
