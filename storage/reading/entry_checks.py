"""Checking the entries against the audit chain, and the tables against the entries."""

import json
from collections.abc import Iterator
from itertools import groupby

import numpy as np

from gasledger.compute.volumes.calendar import BEGINNING, FOREVER
from gasledger.storage.database import audit
from gasledger.storage.database.entries import WHOLE_SITE, EntryKind, digest_of, digests, parts_of
from gasledger.storage.database.store import Store
from gasledger.storage.samples.journal import kept_from
from gasledger.storage.timeline import coefficient_sets, gas_entries
from gasledger.storage.timeline import settings as record
from gasledger.storage.timeline.timeline import day_rules
from gasledger.storage.totals.retention import minutes_digest


def utc(time: int) -> str:
    if time in (BEGINNING, FOREVER):
        return "the beginning" if time == BEGINNING else "the end"
    return f"{np.datetime64(time, 'ms').astype('datetime64[m]')}Z"


def file_faults(store: Store) -> list[str]:
    verdicts = store.column("PRAGMA integrity_check(20)")
    return [f"the file is damaged: {' '.join(v.split())}" for v in verdicts if v != "ok"]


def chain_faults(store: Store) -> Iterator[str]:
    found = dict(digests(store))
    upgrades = [
        detail[audit.UPGRADE_DIGEST] for detail in audit.details_with(store, audit.UPGRADE_DIGEST)
    ]
    if upgraded := next(iter(upgrades), store.fact(audit.UPGRADE_DIGEST)):
        count, digest = upgraded.split()
        if digest_of([(n, found.pop(n, None)) for n in range(1, int(count) + 1)]) != digest:
            yield f"one of the entries 1 to {count}, which the upgrade made, was changed or removed"
    for detail in audit.details_with(store, "digest"):
        number = detail["entry"]
        if number not in found:
            yield f"entry {number} was removed; see 'gasledger audit' for what it was"
        elif found.pop(number) != detail["digest"]:
            yield f"{_named(store, number)} was changed"
    for number in found:
        yield f"{_named(store, number)} is not in the audit chain"
    calendars = parts_of(store, WHOLE_SITE, "calendar")
    if [list(rule) for rule in day_rules(store)] != (
        calendars[-1].content["rules"] if calendars else []
    ):
        yield "the time zone or the start of the gas day is not as it was entered"


def timeline_faults(store: Store, meter: str) -> Iterator[str]:
    yield from _settings_faults(store, meter)
    yield from _row_faults(store, meter, "analyses", "analyses", gas_entries.ANALYSIS_COLUMNS)
    yield from _row_faults(
        store, meter, "calorific-value", "calorific_values", gas_entries.VALUE_COLUMNS
    )
    for _, time, is_in_force, should_be in gas_entries.analyses_by_entries(store, meter):
        if is_in_force != should_be:
            state = "in force" if is_in_force else "out of force"
            yield f"the analysis of {utc(time)} is {state}, and no entry says so"
    sql = "SELECT time FROM calorific_values WHERE meter = ? AND (withdrawn NOT NULL) != EXISTS ("
    for time in store.column(f"{sql}SELECT 1 FROM entries WHERE withdraws = entry)", meter):
        yield f"the calorific value of {utc(time)} is not in the state that the entries give"
    sql = "SELECT id FROM coefficient_sets WHERE meter = ? AND status = 'loaded'"
    loaded = [coefficient_sets.loading_part(store, n) for n in store.column(sql, meter)]
    held = {(part.start, json.dumps(part.content)) for part in loaded}
    entered = {
        (part.start, json.dumps(part.content)) for part in parts_of(store, meter, "loaded-set")
    }
    for time in sorted({time for time, _ in held ^ entered}):
        yield f"the coefficient set loaded at {utc(time)} is not as it was entered"
    spans = parts_of(store, meter, "retention")
    if kept_from(store, meter) != max([BEGINNING, *(span.end for span in spans)]):
        yield f"no entry says that its samples before {utc(kept_from(store, meter))} were let go"
    for span in spans:
        if minutes_digest(store, meter, span.start, span.end) != span.content["minutes"]:
            yield f"the totals from {utc(span.start)} to {utc(span.end)} were changed"


def _settings_faults(store: Store, meter: str) -> Iterator[str]:
    for start, end, entered in record.settings_by_entries(store, meter):
        spans = record.settings_spans(store, meter, start, end)
        if sum(span.end - span.start for span in spans) != end - start:
            yield f"the settings from {utc(start)} were removed or moved"
        for span in spans:
            if keys := record.differing_keys(record.settings_by_id(store, span.settings), entered):
                yield f"the settings from {utc(span.start)} are not as entered: {', '.join(keys)}"


def _row_faults(
    store: Store, meter: str, kind: EntryKind, table: str, columns: str
) -> Iterator[str]:
    sql = f"SELECT coalesce(entry, 0), {columns} FROM {table} WHERE meter = ? ORDER BY 1, id"
    found = {}
    for entry, group in groupby(store.connection.execute(sql, (meter,)), lambda row: row[0]):
        rows = [row[1:] for row in group]
        found[entry] = rows[0][0], digest_of(rows)
    what = "analysis" if kind == "analyses" else "calorific value"
    for part in parts_of(store, meter, kind, withdrawn_too=True):
        if found.pop(part.entry, (0, ""))[1] != part.content["rows"]:
            first, last = utc(part.start), utc(part.end - 1)
            when = f"of {first}" if first == last else f"between {first} and {last}"
            yield f"the {what} {when} is not as entry {part.entry} has it"
    for time, _ in found.values():
        yield f"the {what} of {utc(time)} is in no entry"


def _named(store: Store, number: int) -> str:
    row = store.row("SELECT kind, meter, start FROM entry_parts WHERE entry = ?", number)
    if row is None:
        return f"entry {number}"
    whose = f" of meter '{row['meter']}'" if row["meter"] else ""
    return f"entry {number} ({row['kind']}{whose} from {utc(row['start'])})"
