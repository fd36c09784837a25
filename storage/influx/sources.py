"""Reading the current data of a queued span, a bounded slice at a time."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cached_property, lru_cache, partial
from typing import Any, NamedTuple

import numpy as np

from gasledger.compute.volumes.calendar import DAY, HOUR, Calendar
from gasledger.compute.volumes.totals import Totals
from gasledger.config.site import Site
from gasledger.storage.database.store import Store
from gasledger.storage.reading.entry_lists import substitution_texts
from gasledger.storage.samples.journal import kept_from, read_samples
from gasledger.storage.samples.records import between, join
from gasledger.storage.timeline import drift_history, timeline
from gasledger.storage.timeline.gas_in_force import stated_value
from gasledger.storage.totals.groups import Groups
from gasledger.storage.totals.queries import PERIODS, Period, meter_totals

from .backlog import QueuedSpan

# InfluxDB's times end in the years 1677 and 2262.
_EARLIEST, _LATEST = -8_500_000_000_000, 8_500_000_000_000
_SAMPLES_A_SLICE = 40_000
_ROWS_A_SLICE = 5_000
_TOTALS_SLICE = 7 * DAY


class Part(NamedTuple):
    """All that one series holds within a span."""

    measurement: str
    tags: dict[str, str]  # besides the site
    start: int
    end: int
    records: Any  # samples, totals, or a list of dicts with a "time"
    substitutions: Mapping[int, str] | None = None  # of totals, by row


Slice = tuple[list[Part], int]  # and the time up to which it reaches


class Sources:
    """Use it inside one `store.reading()`."""

    def __init__(self, site: Site, store: Store) -> None:
        self._site, self._store = site, store
        self._calendar = timeline.load_calendar(store)

    @cached_property
    def _groups(self) -> Groups:
        return Groups(self._site, self._store, self._calendar)

    def read(self, span: QueuedSpan, start: int) -> Slice:
        start, end = max(start, _EARLIEST), min(span.end, _LATEST)
        if start >= end:
            return [], span.end
        parts, reached = _READERS[span.kind](self, span.owner, start, end)
        return parts, span.end if reached >= end else reached

    def _samples(self, meter: str, start: int, end: int) -> Slice:
        settings = self._site.file.influxdb
        if not (settings and settings.samples):
            return [], end
        blocks, count = [], 0
        for block in read_samples(self._store, meter, start, end, journal=False, intact=True):
            blocks.append(block)
            if (count := count + len(block)) > _SAMPLES_A_SLICE:
                end = int(block["time"][_SAMPLES_A_SLICE - count])
                break
        # InfluxDB may keep older samples that the store has let go, or never had.
        kept = end if start == _EARLIEST else max(start, kept_from(self._store, meter))
        if (start := min([kept, *(int(block["time"][0]) for block in blocks[:1])])) >= end:
            return [], end
        return [
            Part("samples", {"meter": meter}, start, end, between(join(blocks), start, end))
        ], end

    def _meter_totals(self, meter: str, start: int, end: int) -> Slice:
        def read(period: Period, first: int, last: int) -> Totals:
            return meter_totals(self._store, self._calendar, meter, period, first, last)

        return self._totals("totals", {"meter": meter}, meter, start, end, read)

    def _group_totals(self, group: str, start: int, end: int) -> Slice:
        if group not in self._groups.names():
            return [], end
        members, read = partial(self._groups.meters, group), partial(self._groups.totals, group)
        return self._totals("group_totals", {"group": group}, members, start, end, read)

    def _totals(
        self,
        measurement: str,
        tags: dict[str, str],
        members: Callable[[int, int], Sequence[str]] | str,
        start: int,
        end: int,
        read: Callable[[Period, int, int], Totals],
    ) -> Slice:
        """Each period's totals that hold a moment of the slice."""
        meters = [members] if isinstance(members, str) else members(start, end) or [""]
        length = max(HOUR, _TOTALS_SLICE // len(meters))
        if end - start > length:
            sql = "SELECT min(start) FROM totals WHERE period = 'hour' AND meter = ? AND start > ?"
            hours = (self._store.value(sql, meter, start - HOUR) for meter in meters)
            end = min(end, max(start, min(end if h is None else h for h in hours)) + length)
        firsts = (start, *_period_starts(self._calendar, self._calendar.hour_start(start)))
        parts = []
        for period, first in zip(PERIODS, firsts, strict=True):
            totals = read(period, first, end)
            texts = substitution_texts(self._store, totals, members)
            parts.append(Part(measurement, tags | {"period": period}, first, end, totals, texts))
        return parts, end

    def _analyses(self, meter: str, start: int, end: int) -> Slice:
        end = self._slice_end("analyses", start, end, meter)
        rows = [
            {"time": a.time, "source": a.source, "sum_as_given_pct": a.sum_pct}
            | {"calorific_value_mj_m3": (stated_value(self._store, meter, a) or np.nan) / 1e6}
            | {f"{name}_pct": round(100 * share, 10) for name, share in a.composition.items()}
            for a in timeline.analyses(self._store, meter, start, end)
        ]
        return [Part("analyses", {"meter": meter}, start, end, rows)], end

    def _drift(self, meter: str, start: int, end: int) -> Slice:
        end = self._slice_end("drift_checks", start, end, meter)
        rows = [
            {
                "time": check.time,
                "standard_flow_m3_h": check.standard_flow * 3600,
                "drift_pct": check.drift_pct,
                "limit_pct": check.limit_pct,
                "calculation_uncertainty_pct": check.calculation_uncertainty_pct,
                "refit": check.refit,
            }
            for check in drift_history.drift_checks(self._store, meter, start, end)
        ]
        return [Part("drift", {"meter": meter}, start, end, rows)], end

    def _alarms(self, _: str, start: int, end: int) -> Slice:
        end = self._slice_end("alarm_events", start, end)
        rows = self._store.rows(
            "SELECT kind, scope, subject, e.time, a.id, e.event, e.state, priority, message,"
            " raised AS raised_ms, coalesce(actor, '') AS actor,"
            " (SELECT event = 'raised' FROM alarm_events"
            "  WHERE alarm = a.id AND id <= e.id AND event IN ('raised', 'returned')"
            "  ORDER BY id DESC LIMIT 1) AS active"
            " FROM alarms a JOIN alarm_events e ON e.alarm = a.id"
            " WHERE a.changed >= ?1 - ?3 AND e.time >= ?1 AND e.time < ?2 ORDER BY e.id",
            start,
            end,
            DAY,  # lets the index on `changed` serve, also after the clock stepped back
        )
        return _by_series("alarms", ("kind", "scope", "subject"), start, end, rows), end

    def _links(self, _: str, start: int, end: int) -> Slice:
        end = self._slice_end("link_health", start, end)
        rows = self._store.rows(
            "SELECT * FROM link_health WHERE time >= ? AND time < ?", start, end
        )
        return _by_series("links", ("link",), start, end, rows), end

    def _slice_end(self, table: str, start: int, end: int, meter: str | None = None) -> int:
        if end - start < HOUR:
            return end
        last = self._store.value(
            f"SELECT time FROM {table} WHERE {'meter =' if meter else 'NULL IS'} ?"
            f" AND time >= ? AND time < ? ORDER BY time LIMIT 1 OFFSET {_ROWS_A_SLICE}",
            meter,
            start,
            end,
        )
        return end if last is None else int(last) + 1


_READERS = {
    "samples": Sources._samples,
    "totals": Sources._meter_totals,
    "groups": Sources._group_totals,
    "analyses": Sources._analyses,
    "drift": Sources._drift,
    "alarms": Sources._alarms,
    "links": Sources._links,
}


@lru_cache(maxsize=64)
def _period_starts(calendar: Calendar, hour: int) -> tuple[int, int, int]:
    return hour, calendar.day_start(hour), calendar.month(calendar.month_of(hour))[0]


def _by_series(
    measurement: str, tags: tuple[str, ...], start: int, end: int, rows: Iterable[Any]
) -> list[Part]:
    """Of two rows in one millisecond, a series keeps the later."""
    series: dict[tuple[str, ...], dict[int, dict[str, Any]]] = {}
    for row in map(dict, rows):
        series.setdefault(tuple(row.pop(tag) for tag in tags), {})[row["time"]] = row
    return [
        Part(measurement, dict(zip(tags, key, strict=True)), start, end, list(points.values()))
        for key, points in series.items()
    ]
