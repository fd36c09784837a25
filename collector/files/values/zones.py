"""From the time on a wall clock to UTC. All times are in milliseconds since 1970."""

import re
from datetime import UTC, datetime, timedelta, tzinfo
from datetime import timezone as fixed_zone
from zoneinfo import ZoneInfo

from gasledger.collector.files.cells.source import quoted
from gasledger.collector.files.options import RepeatedHour
from gasledger.config.errors import InputError, Option

HOUR = 3_600_000
DAY = 24 * HOUR
_MILLISECOND = timedelta(milliseconds=1)
_EPOCH = datetime.fromtimestamp(0, UTC)
_OFFSET = re.compile(r"(?:UTC|GMT)? ?([-+])(0?\d|1[0-4])(?::?([0-5]\d))?", re.IGNORECASE)


def find_zone(name: str) -> tzinfo:
    if name.upper() in ("UTC", "GMT", "Z"):
        return UTC
    if match := _OFFSET.fullmatch(name):
        offset = timedelta(hours=int(match[2]), minutes=int(match[3] or 0))
        return fixed_zone(-offset if match[1] == "-" else offset)
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise InputError(
            f"{quoted(name)} is not a time zone; write it like Europe/Kyiv, UTC or +02:00"
        ) from None


class WallClock:
    """Takes a file's times in order, as that tells the two passes of a repeated hour apart."""

    def __init__(self, zone: str | None, repeated_hour: RepeatedHour | None, hint: str) -> None:
        self._zone = find_zone(zone) if zone else None
        self._repeated_hour = repeated_hour
        self._hint = hint
        self._previous = 0
        self._second_pass = False
        self.together = 1  # so many rows may share a time, as those of several tags do
        self._at_this_time = 0

    def steady_offset(self, start: int, end: int) -> int | None:
        """The offset from start to end, or None if those times must be taken one by one."""
        if self._zone is None:
            return None
        offsets = {*self._offsets(start - 1), *self._offsets(end)}
        return offsets.pop() if len(offsets) == 1 else None

    def to_utc(self, wall: int, text: str) -> int:
        if self._zone is None:
            raise InputError(
                f"{quoted(text)} has no UTC offset; name its zone, such as ",
                Option("timezone", "Europe/Kyiv"),
            )
        before, after = self._offsets(wall)
        previous, self._previous = self._previous, wall
        self._at_this_time = self._at_this_time + 1 if wall == previous else 1
        if before == after:
            self._second_pass = False
            return wall - before
        if before < after:
            raise InputError(
                f"{quoted(text)} does not exist in {self._zone}, where the clocks went forward "
                "then; for a clock that keeps one offset all year, give that offset, such as "
                "+02:00, in the time or as ",
                Option("timezone"),
            )
        twice = f"{quoted(text)} occurs twice in {self._zone}, where the clocks went back then"
        if self._repeated_hour is None:
            raise InputError(f"{twice}; ", self._hint)
        if self._repeated_hour == "in-order":
            if wall - previous > DAY:
                self._second_pass = False
            if wall < previous or self._at_this_time > self.together:
                self._at_this_time = 1
                if self._second_pass or self._offsets(previous) != (before, after):
                    raise InputError(
                        f"{twice}, and the rows are not in the order of time that ",
                        Option("repeated_hour", "in-order"),
                        " needs; add UTC offsets to the times",
                    )
                self._second_pass = True
        return wall - (after if self._second_pass or self._repeated_hour == "second" else before)

    def _offsets(self, wall: int) -> tuple[int, int]:
        """The offsets before and after a clock change that touches this time."""
        moment = (_EPOCH + wall * _MILLISECOND).replace(tzinfo=self._zone)
        before, after = moment.utcoffset(), moment.replace(fold=1).utcoffset()
        return (before or timedelta()) // _MILLISECOND, (after or timedelta()) // _MILLISECOND
