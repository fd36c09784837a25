"""The fleet overview. Its columns are arrays, kept for a moment and shared by all who look."""

import re
import threading
import time
from functools import cached_property
from typing import Annotated, Any, Literal

import numpy as np
from fastapi import APIRouter, Query, Request
from numpy.typing import NDArray
from pydantic import BaseModel, Field

from gasledger.compute.flags import NOT_ABNORMAL
from gasledger.service.ledger import Ledger
from gasledger.service.live.runtime import Service
from gasledger.service.web.freshness import USUAL_RECORD_AGE_S, has_gaps
from gasledger.service.web.parameters import Number, gas_day_start
from gasledger.storage.database.store import now
from gasledger.storage.events import alarms
from gasledger.storage.reading.last_record import last_record
from gasledger.storage.samples.journal import meter_numbers
from gasledger.storage.samples.records import as_written, state_names
from gasledger.storage.timeline.drift_history import latest_drift
from gasledger.storage.totals.queries import gas_day_of_all

Column = NDArray[Any]
Sort = Literal["alarms", "meter", "flow", "today", "drift", "age"]
_RANKS = {"low": 1, "medium": 2, "high": 3}
# The store's columns are read again after a second, or later for a large fleet.
_KEPT_S_A_METER = 1 / 400

router = APIRouter(tags=["meters"])


class AlarmMark(BaseModel):
    kind: str
    priority: str
    state: str


class FleetRow(BaseModel):
    meter: str
    name: str | None
    standard_flow_m3_h: Annotated[Number, Field(description="Null once the sample is stale.")]
    age_s: Annotated[Number, Field(description="Of the last sample polled since the start.")]
    stale: bool
    polled: bool
    flags: list[str]
    today_volume_m3: Number
    today_has_gaps: Annotated[bool, Field(description="Part of the day so far is not measured.")]
    drift_pct: Number
    limit_pct: Number
    drift_share: Annotated[Number, Field(description="Of the limit; 1 is all of it.")]
    drift_warning_share: float
    alarms: list[AlarmMark]
    by_records: Annotated[bool, Field(description="Flow and age are of its last record.")] = False


class Fleet(BaseModel):
    gas_day_start: str
    meter_count: int
    match_count: int
    without_flow_count: Annotated[int, Field(description="Polled meters that have no flow value.")]
    meters: list[FleetRow]


class _Roster:
    """What changes only with the site file. Meters stand in natural order: m2 before m10."""

    def __init__(self, ledger: Ledger) -> None:
        self.ledger = ledger
        site = ledger.site
        self.ids = sorted(
            site.file.meters, key=lambda m: _natural(f"{site.meter(m).name or m} {m}")
        )
        self.rows = {meter: row for row, meter in enumerate(self.ids)}
        numbers = meter_numbers(ledger.store)
        self.numbers = np.array([numbers[meter] for meter in self.ids])
        self.polled = np.array([bool(site.wiring.meters[m].points) for m in self.ids])
        self.stale_after = np.array([site.meter(m).stale_after for m in self.ids], float)
        self.unpolled = np.flatnonzero(~self.polled).tolist()
        for row in self.unpolled:
            self.stale_after[row] = site.records_overdue_after(self.ids[row]) or USUAL_RECORD_AGE_S

    @cached_property
    def words(self) -> list[str]:
        site = self.ledger.site
        words = {meter: [meter, site.meter(meter).name or ""] for meter in self.ids}
        for group, members in site.file.groups.items():
            for meter in members.keys() & words.keys():
                words[meter].append(group)
        return ["\n".join(names).casefold() for names in words.values()]


class _Recorded:
    """The columns that come from the store, by one query each."""

    def __init__(self, roster: _Roster) -> None:
        self.roster, self.read_at = roster, time.monotonic()
        store, rows, moment = roster.ledger.store, roster.rows, now()
        self.today, self.drift, self.limit = np.full((3, len(rows)), np.nan)
        self.urgency, self.has_gaps = np.zeros(len(rows)), np.zeros(len(rows), bool)
        moments = np.full(len(rows), moment)
        self.alarms: dict[int, list[AlarmMark]] = {}
        with store.reading():
            self.day_start = gas_day_start(store, moment)
            meters, totals = gas_day_of_all(store, self.day_start)
            checks = latest_drift(store, moment)
            open_alarms = alarms.open_alarms(store)
            newest = {row: last_record(store, roster.ids[row], moment) for row in roster.unpolled}
        self.records = {row: record for row, record in newest.items() if record is not None}
        for row in self.records:  # what has not been collected yet is no gap
            moments[row] = self.records[row]["time"][0]
        totals = totals.compress([meter in rows for meter in meters])
        places = [rows[meter] for meter in meters if meter in rows]
        volumes = np.where(totals["covered"] > 0, totals["volume"], np.nan)
        self.today[places] = volumes
        self.has_gaps[places] = has_gaps(totals, moments[places])
        for meter in checks.keys() & rows.keys():
            self.drift[rows[meter]] = checks[meter].drift_pct
            self.limit[rows[meter]] = checks[meter].limit_pct
        self.share = np.abs(self.drift) / np.where(self.limit > 0, self.limit, np.nan)
        for alarm in sorted(open_alarms, key=_urgency, reverse=True):
            if alarm.scope == "meter" and alarm.subject in rows:
                row = rows[alarm.subject]
                mark = AlarmMark(kind=alarm.kind, priority=alarm.priority, state=alarm.state)
                self.alarms.setdefault(row, []).append(mark)
                self.urgency[row] = max(self.urgency[row], _urgency(alarm))


class FleetCache:
    def __init__(self, service: Service) -> None:
        self.service = service
        self._lock = threading.Lock()
        self._recorded: _Recorded | None = None

    def recorded(self) -> _Recorded:
        with self._lock:
            ledger, kept = self.service.ledger, self._recorded
            if kept is None or kept.roster.ledger is not ledger:
                kept = _Recorded(_Roster(ledger))
            elif time.monotonic() - kept.read_at > max(1, len(kept.roster.ids) * _KEPT_S_A_METER):
                kept = _Recorded(kept.roster)
            self._recorded = kept
            return kept


@router.get("/api/fleet")
def fleet(
    request: Request,
    search: Annotated[
        str, Query(max_length=200, description="Words in the meter's id, name or groups.")
    ] = "",
    sort: Sort = "alarms",
    descending: Annotated[
        bool | None, Query(description="By default, for every column but `meter`.")
    ] = None,
    offset: Annotated[int, Query(ge=0)] = 0,
    limit: Annotated[int, Query(ge=1, le=500)] = 100,
) -> Fleet:
    """A page of meters with their flow, today's volume, drift and open alarms."""
    cache: FleetCache = request.app.state.fleet
    recorded = cache.recorded()
    roster, site = recorded.roster, recorded.roster.ledger.site
    latest = cache.service.pipeline.latest.take(roster.numbers)
    for row, record in recorded.records.items():
        latest[row] = record[0]
    age = np.where(latest["time"] > 0, np.maximum(now() - latest["time"], 0) / 1000, np.nan)
    fresh = age <= roster.stale_after
    flow = np.where(fresh, as_written(latest["flow"]), np.nan)
    keys: dict[Sort, Column] = {
        "alarms": recorded.urgency,
        "meter": np.arange(len(flow)),
        "flow": flow,
        "today": recorded.today,
        "drift": recorded.share,
        # Fresh meters tie, or their rows would be shuffled at every poll.
        "age": np.where(fresh, 0, np.where(roster.polled & np.isnan(age), np.inf, age)),
    }
    downwards = sort != "meter" if descending is None else descending
    # Missing values come last either way.
    order = np.argsort(-keys[sort] if downwards else keys[sort], kind="stable").tolist()
    for word in set(search.casefold().split()):
        order = [row for row in order if word in roster.words[row]]

    def describe(row: int) -> FleetRow:
        settings = site.meter(roster.ids[row])
        flags = int(latest["flags"][row]) & ~NOT_ABNORMAL.value
        by_records = row in recorded.records or settings.records is not None
        return FleetRow(
            meter=roster.ids[row],
            name=settings.name,
            standard_flow_m3_h=flow[row],
            age_s=age[row],
            stale=bool((roster.polled[row] or by_records) and not fresh[row]),
            polled=bool(roster.polled[row]),
            flags=state_names(flags, int(latest["quality"][row])) if fresh[row] else [],
            today_volume_m3=recorded.today[row],
            today_has_gaps=bool(recorded.has_gaps[row]),
            drift_pct=recorded.drift[row],
            limit_pct=recorded.limit[row],
            drift_share=recorded.share[row],
            drift_warning_share=settings.design.drift_warning / 100,
            alarms=recorded.alarms.get(row, []),
            by_records=by_records,
        )

    return Fleet(
        gas_day_start=site.iso_time(recorded.day_start),
        meter_count=len(flow),
        match_count=len(order),
        without_flow_count=int((roster.polled & np.isnan(flow)).sum()),
        meters=[describe(row) for row in order[offset : offset + limit]],
    )


def _urgency(alarm: alarms.Alarm) -> float:
    if alarm.state in (alarms.SHELVED, alarms.OUT_OF_SERVICE):
        return 0.1
    return _RANKS[alarm.priority] + 0.5 * (alarm.state == alarms.UNACKNOWLEDGED)


def _natural(text: str) -> list[str | int]:
    parts = re.split(r"([0-9]+)", text.casefold())
    return [int(part) if place % 2 else part for place, part in enumerate(parts)]
