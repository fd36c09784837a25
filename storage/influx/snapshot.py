"""Points that say how things stand now, for fleet views and alert rules. They are not history."""

from collections import Counter
from typing import Any

import numpy as np

from gasledger.compute.volumes.calendar import BEGINNING, FOREVER, MINUTE
from gasledger.config.site import Site
from gasledger.storage.database.store import Store, now
from gasledger.storage.events.alarms import open_alarms
from gasledger.storage.samples.chunks import open_chunk
from gasledger.storage.samples.journal import chunks_touching, note_damage
from gasledger.storage.samples.records import as_written
from gasledger.storage.timeline.drift_history import latest_drift
from gasledger.storage.timeline.timeline import load_calendar
from gasledger.storage.totals.books import stored_totals
from gasledger.storage.totals.integration import has_flow
from gasledger.storage.totals.records import from_blobs

from .sources import Part
from .status import FeedStatus, lag_seconds

# Longer than any booking interval, so that a healthy meter never counts as silent.
_SILENT_AFTER = 3 * MINUTE


def snapshot(site: Site, store: Store, status: FeedStatus) -> list[Part]:
    """Call it inside `store.reading()`."""
    moment = now()
    today = load_calendar(store).day_start(moment)
    alarms, drifts = open_alarms(store), latest_drift(store, moment)
    of_meters = [alarm for alarm in alarms if alarm.scope == "meter"]
    alarm_counts = Counter(alarm.subject for alarm in of_meters)
    refits = {a.subject for a in of_meters if a.kind == "refit-required" and a.active}
    rows: dict[str, dict[str, Any]] = {}
    for name, meter in site.file.meters.items():
        row = rows[name] = {"time": moment, "name": meter.name or name}
        measured_at, flow = _last_flow(store, name)
        patience = _SILENT_AFTER + site.file.storage.bridge_gaps * meter.poll_interval * 1000
        silent = measured_at is None or moment - measured_at > patience
        row |= {"last_flow_ms": measured_at, "silent": silent}
        row["standard_flow_m3_h"] = None if silent else flow
        row |= {"open_alarms": alarm_counts[name], "refit_required": name in refits}
        for total in stored_totals(store, "gas-day", name, today, today + 1):
            row["gas_day_volume_m3"] = total["volume"] if total["covered"] else None
        if (check := drifts.get(name)) and check.limit_pct > 0:
            row["drift_limit_used_pct"] = 100 * abs(check.drift_pct) / check.limit_pct
    whole = {
        "time": moment,
        "meters": len(rows),
        "silent_meters": sum(row["silent"] for row in rows.values()),
        "refits_required": len(refits),
        "open_alarms": len(alarms),
        "lag_s": lag_seconds(store),
        "points_written": status.points_written,
        "points_beyond_retention": status.points_beyond_retention,
        "points_rejected": status.points_rejected,
    }
    span = (moment, moment + 1)
    parts = [Part("meter_status", {"meter": name}, *span, [row]) for name, row in rows.items()]
    return [*parts, Part("site_status", {}, *span, [whole])]


def _last_flow(store: Store, meter: str) -> tuple[int | None, float | None]:
    """The totals say where to look, so that a long-dead meter's samples are not read through."""
    end = _last_measured(store, meter, "gas-day", FOREVER)
    end = end and _last_measured(store, meter, "hour", end)
    for chunk in chunks_touching(store, meter, BEGINNING, end + 1, backwards=True) if end else ():
        if chunk.is_damaged:
            note_damage(store, meter, chunk)
            break
        samples = open_chunk(chunk)
        if len(places := np.flatnonzero(has_flow(samples))):
            last = samples[places[-1] : places[-1] + 1]
            return int(last["time"][0]), float(as_written(last["flow"])[0])
    return None, None


def _last_measured(store: Store, meter: str, period: str, before: int) -> int | None:
    """The end of the newest total in which flow was measured."""
    sql = "SELECT record FROM totals WHERE period = ? AND meter = ? AND start < ?"
    for (record,) in store.connection.execute(
        f"{sql} ORDER BY start DESC", (period, meter, before)
    ):
        if (total := from_blobs([record])[0])["covered"]:
            return int(total["end"])
    return None
