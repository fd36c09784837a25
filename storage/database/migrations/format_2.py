"""From format 1 to 2: records get wider, and what the store was told becomes entries."""

import hashlib
import json
import zlib
from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import Any

import numpy as np

from gasledger.compute.volumes.calendar import BEGINNING, DAY, FOREVER, HOUR, MINUTE
from gasledger.storage.database import audit
from gasledger.storage.database.clock import BORNE_OUT
from gasledger.storage.database.entries import NewPart, digest_of, digests, insert_entry
from gasledger.storage.database.store import Store, now
from gasledger.storage.samples.journal import last_value

# Layouts in bytes. A sample gains a tail, and a total gains 7 sums before its last 16 bytes.
_SAMPLE_SIZE, _SAMPLE_TAIL = 72, np.array([np.nan, 0.0], "<f8").view(np.uint8)
_TOTAL_SIZE, _TOTAL_LABELS, _TOTAL_GAINS = 152, 16, 56
_ROWS_AT_ONCE = 200
_ACTOR, _REASON = "gasledger", "on record in format 1"

Told = tuple[int, str, str, list[NewPart], Callable[[int], object] | None]


def convert(store: Store, progress: Callable[[float], None]) -> None:
    _widen_records(store, progress)
    _note_clock_runs(store)
    told = [*_settings(store), *_gases(store), *_sets_and_holds(store), *_closings(store)]
    for time, actor, reason, parts, link in [*_readings(store), *sorted(told, key=lambda t: t[0])]:
        entry = insert_entry(store, parts, time, actor, reason)
        if link:
            link(entry)
    for table in ("revisions", "adjustments"):
        store.run(
            f"UPDATE {table} SET billable_volume_change = volume_change,"
            " billable_energy_change = energy_change"
        )
    store.run(
        "UPDATE adjustments AS a SET closing ="
        " (SELECT entry FROM closed_months WHERE month = a.month)"
    )
    made = list(digests(store))
    if made:
        store.set_fact(audit.UPGRADE_DIGEST, f"{len(made)} {digest_of(made)}")


def _widen_records(store: Store, progress: Callable[[float], None]) -> None:
    jobs = [
        *(("journal", "samples", "1"), ("chunks", "data, checksum", "NOT sealed")),
        *(("minutes", "records", "1"), ("superseded_totals", "record, minutes", "1")),
    ]
    counts = [store.value(f"SELECT count(*) FROM {job[0]} WHERE {job[2]}") for job in jobs]
    done, whole = 0, sum(counts) + store.value("SELECT count(*) FROM totals")
    for table, columns, condition in jobs:
        sql = f"SELECT rowid, {columns} FROM {table} WHERE rowid > ? AND {condition}"
        last = 0
        while rows := store.rows(f"{sql} ORDER BY rowid LIMIT {_ROWS_AT_ONCE}", last):
            for last, *values in rows:
                new = _widened(table, *values)
                changes = ", ".join(f"{name} = ?" for name in new)
                if new:
                    store.run(f"UPDATE {table} SET {changes} WHERE rowid = ?", *new.values(), last)
            progress((done := done + len(rows)) / whole)
    for meter in store.column("SELECT name FROM meters"):
        source = "WHERE period IN ('hour', 'gas-day') AND meter = ?"
        rows = store.rows(f"SELECT period, start, record FROM totals {source}", meter)
        store.run_many(
            "UPDATE totals SET record = ?, since = ? WHERE period = ? AND meter = ? AND start = ?",
            [(_totals(old), _revision(old), period, meter, start) for period, start, old in rows],
        )
        progress((done := done + len(rows)) / max(whole, 1))
    for meter, _, data in store.rows("SELECT * FROM samples_aside_of_format_1"):
        times = np.frombuffer(data, "<i8")[:: _SAMPLE_SIZE // 8]
        span = {"first": int(times.min()), "last": int(times.max()), "count": len(times)}
        row = {"meter": meter, "cause": "time-on-record", "data": _samples(data)}
        store.insert("samples_set_aside", **row, **span)


def _widened(table: str, blob: bytes, other: Any = None) -> dict[str, Any]:
    if table == "journal":
        return {"samples": _samples(blob)}
    if table == "minutes":
        return {"records": _totals(blob)}
    if table == "superseded_totals":
        minutes = other and _totals(other)
        return {"record": _totals(blob), "minutes": minutes, "since": _revision(blob)}
    if zlib.crc32(blob) != other:
        return {}  # damaged, and must still be seen to be
    return {"data": (data := _samples(blob)), "checksum": zlib.crc32(data)}


def _samples(blob: bytes) -> bytes:
    old = np.frombuffer(blob, np.uint8).reshape(-1, _SAMPLE_SIZE)
    return np.hstack([old, np.tile(_SAMPLE_TAIL, (len(old), 1))]).tobytes()


def _totals(blob: bytes) -> bytes:
    sums = _TOTAL_SIZE - _TOTAL_LABELS
    return b"".join(
        blob[at : at + sums] + bytes(_TOTAL_GAINS) + blob[at + sums : at + _TOTAL_SIZE]
        for at in range(0, len(blob), _TOTAL_SIZE)
    )


def _revision(record: bytes) -> int:
    return int.from_bytes(record[-4:], "little")


def _words(blobs: list[bytes]) -> Any:
    """Widened totals, a row each: start, end, volume, mass, energy, covered and so on."""
    return np.frombuffer(b"".join(blobs), "<f8").reshape(-1, (_TOTAL_SIZE + _TOTAL_GAINS) // 8)


def _note_clock_runs(store: Store) -> None:
    runs: list[list[int]] = []
    for time in store.column("SELECT time FROM audit ORDER BY id"):
        if runs and runs[-1][0] <= time <= runs[-1][1] + MINUTE:
            runs[-1][1] = max(runs[-1][1], time)
        else:
            runs.append([time, time])
    store.insert_many("clock_runs", "start, end", runs)
    if runs:
        polled = store.value("SELECT max(time) FROM link_health WHERE time <= ?", now())
        store.set_fact(BORNE_OUT, max([polled or 0, *(end for _, end in runs if end <= now())]))


def _readings(store: Store) -> Iterator[Told]:
    """Format 1 does not say which import a sample came from, so none can be withdrawn."""
    time = store.value("SELECT min(time) FROM audit") or 0
    rules = [list(row) for row in store.rows("SELECT * FROM day_rules ORDER BY 1")]
    if rules:
        yield (
            time,
            _ACTOR,
            _REASON,
            [NewPart("", "calendar", BEGINNING, FOREVER, {"rules": rules})],
            None,
        )
    for meter, kept_from in store.rows("SELECT name, kept_from FROM meters ORDER BY number"):
        sql = f"SELECT last - last % {DAY}, 0, sum(count), NULL FROM chunks WHERE meter = ?"
        if days := store.rows(f"{sql} GROUP BY 1", meter):
            part = NewPart(meter, "polls", days[0][0], days[-1][0] + DAY, {"tallies": days})
            yield time, _ACTOR, _REASON, [part], None
        if kept_from is not None:
            digest = hashlib.sha256()
            sql = "SELECT records FROM minutes WHERE meter = ? AND hour < ? ORDER BY hour"
            for (blob,) in store.connection.execute(sql, (meter, kept_from)):
                minutes = _words([blob])
                starts = minutes[:, 0].view("<i8")
                figures = np.column_stack([starts, minutes[:, [2, 4, 5, 17, 19]]])
                digest.update(figures[starts < kept_from].astype("<f8").tobytes())
            part = NewPart(
                meter, "retention", BEGINNING, kept_from, {"minutes": digest.hexdigest()}
            )
            yield time, _ACTOR, _REASON, [part], None


def _settings(store: Store) -> Iterator[Told]:
    for meter in store.column("SELECT name FROM meters ORDER BY number"):
        rows = store.rows(
            "SELECT id, o.start, o.end, o.recorded, content FROM settings_of_format_1 o"
            " JOIN settings USING (id) WHERE o.meter = ? ORDER BY id",
            meter,
        )
        time = BEGINNING
        for _, start, end, recorded, content in rows:
            time = max(time, recorded)  # their order must stay, whatever the clock did
            part = NewPart(meter, "settings", start, end, {"whole": content})
            yield time, _ACTOR, _REASON, [part], None
        spans: list[tuple[str, int, int, int]] = []
        for start, end in pairwise(sorted({edge for row in rows for edge in row[1:3]})):
            number = next(row[0] for row in reversed(rows) if row[1] <= start < row[2])
            if spans and spans[-1][3] == number:
                start = spans.pop()[1]
            spans.append((meter, start, end, number))
        store.insert_many("settings_spans", "meter, start, end, settings", spans)
        first = store.value("SELECT content FROM settings WHERE id = ?", spans[0][3])
        gas = json.dumps(json.loads(first)["composition"])
        sql = "UPDATE meters SET adopted = ?, first_gas = ? WHERE name = ?"
        store.run(sql, spans[-1][3], gas, meter)


def _gases(store: Store) -> Iterator[Told]:
    # A measured value was stated at the standard conditions that its time had when it came.
    for table, known in (("analyses", "o.recorded <= t.recorded"), ("calorific_values", "1")):
        store.run(
            f"UPDATE {table} AS t SET reference = (SELECT s.content -> '$.spec.reference'"
            " FROM settings_of_format_1 o JOIN settings s USING (id) WHERE o.meter = t.meter"
            f" AND o.start <= t.time AND o.end > t.time AND {known} ORDER BY id DESC LIMIT 1)"
        )
    columns = "time, composition, sum_pct, calorific_value, source, reference, held, repeats"
    store.run("UPDATE analyses SET reference = NULL WHERE calorific_value IS NULL")
    for meter, source, time, first, last in store.rows(_ANALYSES_TOGETHER):
        rows = store.rows(
            f"SELECT {columns} FROM analyses WHERE {_RUN} ORDER BY id", meter, first, last
        )
        span = min(row[0] for row in rows), max(row[0] for row in rows) + 1
        part = NewPart(meter, "analyses", *span, {"rows": digest_of(rows)})
        sql = f"UPDATE analyses SET entry = ?4 WHERE {_RUN}"
        yield time, _ACTOR, f"{source}, {_REASON}", [part], _linker(store, sql, meter, first, last)
    sql = "SELECT id, meter, time, withdrawn FROM analyses WHERE withdrawn NOT NULL"
    for number, meter, analysed, time in store.rows(sql):
        part = NewPart(meter, "analysis-withdrawn", analysed, analysed + 1, {"analyses": [number]})
        yield time, _ACTOR, _REASON, [part], None
    sql = "SELECT id, meter, time, gross, reference FROM calorific_values"
    for number, meter, *row in store.rows(sql):
        part = NewPart(meter, "calorific-value", row[0], row[0] + 1, {"rows": digest_of([row])})
        link = _linker(store, "UPDATE calorific_values SET entry = ?2 WHERE id = ?1", number)
        yield row[0], _ACTOR, _REASON, [part], link


# Analyses that came one after another from one source, within a minute, are one entry.
_ANALYSES_TOGETHER = """
    SELECT meter, source, min(recorded), min(id), max(id) FROM (
        SELECT *, sum(begins) OVER (PARTITION BY meter ORDER BY id) AS run FROM (
            SELECT id, meter, source, recorded, coalesce(
                source != lag(source) OVER turn
                OR abs(recorded - lag(recorded) OVER turn) > 60000, 1
            ) AS begins FROM analyses WINDOW turn AS (PARTITION BY meter ORDER BY id)
        )
    ) GROUP BY meter, run
"""
_RUN = "+meter = ?1 AND id BETWEEN ?2 AND ?3"


def _sets_and_holds(store: Store) -> Iterator[Told]:
    sql = "SELECT id, meter, loaded, loaded_by, analysis_time, composition, content"
    for number, meter, time, *row in store.rows(
        f"{sql} FROM coefficient_sets WHERE status = 'loaded'"
    ):
        part = NewPart(
            meter, "loaded-set", time, FOREVER, {"set": number, "rows": digest_of([row])}
        )
        yield time, row[0], _REASON, [part], None
    for meter, name, mode, value, time, actor, reason in store.rows(
        "SELECT * FROM overrides_of_format_1"
    ):
        if mode == "calibration":
            # The value that the service held is in the first samples after the hold began.
            value = last_value(store, meter, name, time + HOUR)
        content = {"input": name, "mode": mode, "value": value, "of_format_1": True}
        yield time, actor, reason, [NewPart(meter, "hold", time, FOREVER, content)], None


def _closings(store: Store) -> Iterator[Told]:
    numbers: dict[str, int] = dict(store.rows("SELECT name, number FROM meters"))
    packed = store.fact("site file")
    groups: dict[str, list[list[int]]] = {}
    for key, sign in (json.loads(zlib.decompress(packed)) if packed else {}).items():
        members = (
            [name for name in numbers if key.endswith(f".{name}")]
            if key.startswith("groups.")
            else []
        )
        if member := max(members, key=len, default=None):
            group = key.removeprefix("groups.").removesuffix(f".{member}")
            groups.setdefault(group, []).append([numbers[member], int(sign), BEGINNING, FOREVER])
    sql = "SELECT month, start, end, time, actor FROM closed_months"
    for month, start, end, time, actor in store.rows(sql):
        parts = [NewPart("", "closing", start, end, {"month": month, "groups": groups})]
        for meter in numbers:
            days = store.column(
                "SELECT record FROM totals WHERE period = 'gas-day' AND meter = ? AND start >= ?"
                " AND start < ?",
                *(meter, start, end),
            )
            adjusted = store.rows(
                "SELECT total(volume_change), total(energy_change) FROM adjustments"
                " WHERE meter = ? AND month = ?",
                *(meter, month),
            )
            figures = (_words(days)[:, [2, 4]].sum(axis=0) - adjusted[0]).tolist() * 2
            content = {"month": month, "figures": figures, "revision": None}
            parts.append(NewPart(meter, "closing", start, end, content))
        link = _linker(store, "UPDATE closed_months SET entry = ?2 WHERE month = ?1", month)
        yield time, actor, _REASON, parts, link


def _linker(store: Store, sql: str, *values: object) -> Callable[[int], object]:
    return lambda entry: store.run(sql, *values, entry)
