"""Hours, gas days and months as spans of Unix milliseconds."""

from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta
from functools import lru_cache
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

MINUTE = 60_000
HOUR = 60 * MINUTE
DAY = 24 * HOUR
BEGINNING = -(2**62)
FOREVER = 2**62
_EPOCH = date(1970, 1, 1)


class DayRule(NamedTuple):
    valid_from: int
    timezone: str
    start_minute: int

    def day_start(self, day: date) -> int:
        midnight = datetime.combine(day, time(), ZoneInfo(self.timezone))
        return int((midnight + timedelta(minutes=self.start_minute)).timestamp()) * 1000

    @property
    def hour_offset(self) -> int:
        """How far after the full UTC hour the site's hours begin."""
        return _hour_offset(self)


@dataclass(frozen=True)
class Calendar:
    """A new rule leaves earlier days as they were; the day in which it starts is cut to fit."""

    rules: tuple[DayRule, ...]

    def hour_start(self, moment: Any) -> Any:
        return moment - (moment - self.rules[0].hour_offset) % HOUR

    def days(self, moments: NDArray[np.int64]) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
        """Start and end of the gas day around each moment."""
        edges = _day_edges(self, int(moments.min()) // DAY - 3, int(moments.max()) // DAY + 3)
        after = np.searchsorted(edges, moments, side="right")
        return edges[after - 1], edges[after]

    def day_start(self, moment: int) -> int:
        return int(self.days(np.array([moment]))[0][0])

    def date_of(self, moment: int) -> date:
        """On which the moment's gas day starts, by the rule of its own time."""
        start = self.day_start(moment)
        rule = [rule for rule in self.rules if rule.valid_from <= start][-1]
        return datetime.fromtimestamp(start / 1000, ZoneInfo(rule.timezone)).date()

    def start_of(self, day: date) -> int:
        """Of the first gas day that starts on this date or later."""
        number = (day - _EPOCH).days
        edges: list[int] = _day_edges(self, number - 3, number + 4).tolist()
        return next(edge for edge in edges if self.date_of(edge) >= day)

    def month_of(self, moment: int) -> str:
        """The month, such as "2026-03", in which the moment's gas day starts."""
        return _month_of(self, moment)

    def month(self, name: str) -> tuple[int, int]:
        return _month(self, name)

    def without_a_lost_date(self, new: DayRule) -> DayRule:
        """An earlier start that has passed already waits a day, or its date would have no day."""
        moment = new.valid_from
        coming = Calendar((*(rule for rule in self.rules if rule.valid_from < moment), new))
        old_end, new_end = (int(c.days(np.array([moment]))[1][0]) for c in (self, coming))
        is_lost = (coming.date_of(new_end) - coming.date_of(moment)).days > 1
        return new._replace(valid_from=old_end + 1) if is_lost else new


@lru_cache(maxsize=1024)
def _month_of(calendar: Calendar, moment: int) -> str:
    return f"{calendar.date_of(moment):%Y-%m}"


@lru_cache(maxsize=1024)
def _month(calendar: Calendar, name: str) -> tuple[int, int]:
    first = int(datetime.strptime(name, "%Y-%m").replace(tzinfo=UTC).timestamp()) // 86400
    edges = _day_edges(calendar, first - 3, first + 36).tolist()
    inside = [i for i, edge in enumerate(edges) if calendar.month_of(edge) == name]
    return edges[inside[0]], edges[inside[-1] + 1]


@lru_cache
def _hour_offset(rule: DayRule) -> int:
    return rule.day_start(date(2026, 1, 1)) % HOUR


@lru_cache(maxsize=256)
def _day_edges(calendar: Calendar, first_day: int, last_day: int) -> NDArray[np.int64]:
    ends = [rule.valid_from for rule in calendar.rules[1:]] + [FOREVER]
    edges = [
        # Snapped, so that a day is whole hours even under a zone's historical offsets.
        calendar.hour_start(edge)
        for rule, end in zip(calendar.rules, ends, strict=True)
        for day in range(first_day, last_day + 1)
        if rule.valid_from <= (edge := rule.day_start(_EPOCH + timedelta(day))) < end
    ]
    return np.array(sorted(set(edges)), np.int64)
