"""Analyses and measured calorific values as entries, and which of them those leave in force."""

import json
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict
from itertools import groupby
from typing import Any, Literal, NamedTuple

from gasledger.compute.spec import ReferenceConditions
from gasledger.compute.volumes.calendar import BEGINNING, FOREVER
from gasledger.storage.database.changes import note_change, note_timeline_change
from gasledger.storage.database.entries import NewPart, add_entry, digest_of, parts_of
from gasledger.storage.database.store import QueryRow, Store, now

from .settings import settings_at
from .timeline import Analysis, analysis_of_row

# What an entry's digest covers of each of its rows.
ANALYSIS_COLUMNS = "time, composition, sum_pct, calorific_value, source, reference, held, repeats"
VALUE_COLUMNS = "time, gross, reference"
_ENTRY_STANDS = "NOT EXISTS (SELECT 1 FROM entries WHERE withdraws = entry)"
_A_REPEATS_B = (
    "a.repeats AND a.composition = b.composition AND a.calorific_value IS b.calorific_value"
)


class NewAnalysis(NamedTuple):
    analysis: Analysis
    held: str | None = None  # why it awaits acceptance
    repeats: bool = False  # it counts only if the entry that it repeats is withdrawn


class HeldAnalysis(NamedTuple):
    analysis: Analysis
    entry: int
    cause: str


def repeat_of(store: Store, original: Analysis, source: str) -> NewAnalysis:
    """It shares the original's fate: it is held, accepted and rejected with it."""
    held = store.value("SELECT held FROM analyses WHERE id = ?", original.id)
    return NewAnalysis(original._replace(source=source), held, repeats=True)


def enter_analyses(
    store: Store,
    by_meter: Mapping[str, Sequence[NewAnalysis]],
    actor: str,
    reason: str,
    action: str,
    subject: str,
    detail: Mapping[str, Any] | None = None,
) -> int:
    """One entry for all. A calorific value is at the standard conditions of its own time."""
    rows = {meter: [_row(store, meter, new) for new in news] for meter, news in by_meter.items()}
    parts = [
        NewPart(meter, "analyses", min(own)[0], max(own)[0] + 1, {"rows": digest_of(own)})
        for meter, own in rows.items()
    ]
    entry, moment = add_entry(store, parts, actor, reason, action, subject, detail), now()
    for meter, _, start, end, _ in parts:
        store.insert_many(
            "analyses",
            f"meter, entry, recorded, withdrawn, {ANALYSIS_COLUMNS}",
            [(meter, entry, moment, moment, *row) for row in rows[meter]],
        )
        follow_analysis_entries(store, meter, start, end)
    return entry


def decide_on_analyses(
    store: Store,
    by_meter: Mapping[str, Sequence[Analysis]],
    kind: Literal["analysis-accepted", "analysis-withdrawn"],
    actor: str,
    reason: str,
    detail: Mapping[str, Any] | None = None,
) -> int:
    """An analysis in force is withdrawn together with those that it replaced."""
    sql = (
        "SELECT a.id FROM analyses b JOIN analyses a USING (meter, time) WHERE b.id = ?"
        f" AND (a.id = b.id OR b.withdrawn IS NULL OR ({_A_REPEATS_B} AND a.id > b.id))"
        " AND NOT EXISTS (SELECT 1 FROM entries WHERE withdraws = a.entry)"
    )
    parts = []
    for meter, decided in by_meter.items():
        times, ids = [analysis.time for analysis in decided], [analysis.id for analysis in decided]
        if kind == "analysis-withdrawn":
            ids = [n for a in decided for n in store.column(sql, a.id)]
        parts.append(NewPart(meter, kind, min(times), max(times) + 1, {"analyses": ids}))
    entry = add_entry(store, parts, actor, reason, kind, parts[0].meter, detail)
    for part in parts:
        follow_analysis_entries(store, part.meter, part.start, part.end)
    return entry


def analyses_by_entries(
    store: Store, meter: str, start: int = BEGINNING, end: int = FOREVER
) -> list[tuple[int, int, bool, bool]]:
    """Each analysis' id and time, whether it is marked as in force, and whether it should be.

    Of those at one time that stand and are not held, the one that came last is in force. Repeats
    count only if nothing else does, and then the first, so that one more changes nothing.
    """
    accepted, struck = _decisions(store, meter, start, end)
    rows = store.rows(
        "SELECT id, time, withdrawn, held, repeats, composition, calorific_value,"
        f" {_ENTRY_STANDS} AS stands FROM analyses"
        " WHERE meter = ? AND time >= ? AND time < ? ORDER BY time, id",
        *(meter, start, end),
    )
    found = []
    for time, group in groupby(rows, lambda row: row["time"]):
        rivals = list(group)
        chosen = _chosen(
            [
                row
                for row in rivals
                if row["stands"]
                and row["id"] not in struck
                and (row["held"] is None or row["id"] in accepted)
            ]
        )
        found += [(r["id"], time, r["withdrawn"] is None, r["id"] == chosen) for r in rivals]
    return found


def _chosen(rows: Sequence[QueryRow]) -> int | None:
    if originals := [row["id"] for row in rows if not row["repeats"]]:
        return int(originals[-1])
    gases = [(row["composition"], row["calorific_value"]) for row in rows]
    return int(rows[gases.index(gases[-1])]["id"]) if rows else None


def follow_analysis_entries(store: Store, meter: str, start: int, end: int) -> None:
    states = [row for row in analyses_by_entries(store, meter, start, end) if row[2] != row[3]]
    for number, time, was_in_force, _ in sorted(states, key=lambda row: row[3]):
        sql = "UPDATE analyses SET withdrawn = ? WHERE id = ?"
        store.run(sql, now() if was_in_force else None, number)
        note_change(store, "analyses", meter, time, time + 1, revised=was_in_force)
    if states:
        note_timeline_change(store, meter)


def held_analyses(
    store: Store, meter: str, start: int = BEGINNING, end: int = FOREVER
) -> list[HeldAnalysis]:
    """Those that nobody has accepted, withdrawn or replaced."""
    rows = store.rows(
        "SELECT * FROM analyses a WHERE meter = ? AND time >= ? AND time < ? AND held NOT NULL"
        f" AND {_ENTRY_STANDS} AND NOT EXISTS (SELECT 1 FROM analyses WHERE meter = a.meter"
        f" AND time = a.time AND id > a.id AND NOT repeats AND {_ENTRY_STANDS})"
        " ORDER BY time, id",
        *(meter, start, end),
    )
    decided = set[int]().union(*_decisions(store, meter, start, end)) if rows else set()
    waiting = groupby((row for row in rows if row["id"] not in decided), lambda row: row["time"])
    firsts = (next(with_repeats) for _, with_repeats in waiting)
    return [HeldAnalysis(analysis_of_row(row), row["entry"], row["held"]) for row in firsts]


def withdrawn_analyses(store: Store, meter: str) -> dict[int, list[Analysis]]:
    """Those that were withdrawn one by one, by their time."""
    found: dict[int, list[Analysis]] = {}
    for part in parts_of(store, meter, "analysis-withdrawn"):
        for number in part.content["analyses"]:
            for row in store.rows("SELECT * FROM analyses WHERE id = ?", number):
                found.setdefault(row["time"], []).append(analysis_of_row(row))
    return found


def meters_with_held(store: Store) -> list[str]:
    """Or that had some. It saves asking for each meter."""
    sql = "SELECT DISTINCT meter FROM analyses INDEXED BY analyses_held WHERE held NOT NULL"
    return store.column(sql)


def enter_calorific_value(
    store: Store,
    meter: str,
    time: int,
    gross: float,
    actor: str,
    reason: str,
    detail: Mapping[str, Any] | None = None,
    stated_at: ReferenceConditions | None = None,
) -> int:
    """Unless told, it is at the standard conditions of its own time."""
    row = (time, float(gross), _reference(store, meter, time, stated_at))
    part = NewPart(meter, "calorific-value", time, time + 1, {"rows": digest_of([row])})
    entry = add_entry(store, [part], actor, reason, "calorific-value", meter, detail)
    store.insert_many("calorific_values", f"meter, entry, {VALUE_COLUMNS}", [(meter, entry, *row)])
    note_timeline_change(store, meter)
    return entry


def follow_value_entries(store: Store, meter: str) -> None:
    sql = f"UPDATE calorific_values SET withdrawn = ? WHERE meter = ? AND NOT {_ENTRY_STANDS}"
    store.run(f"{sql} AND withdrawn IS NULL", now(), meter)
    note_timeline_change(store, meter)


def add_analysis(store: Store, meter: str, analysis: Analysis) -> None:
    new = {meter: [NewAnalysis(analysis)]}
    enter_analyses(store, new, "gasledger", analysis.source, "analyses-imported", meter)


def withdraw_analysis(store: Store, meter: str, analysis: Analysis) -> None:
    """It stays in the store, since earlier revisions were calculated with it."""
    decide_on_analyses(
        store, {meter: [analysis]}, "analysis-withdrawn", "gasledger", "by a program"
    )


def add_calorific_value(store: Store, meter: str, time: int, gross: float) -> None:
    enter_calorific_value(store, meter, time, gross, "gasledger", "by a program")


def _decisions(store: Store, meter: str, start: int, end: int) -> Iterable[set[int]]:
    """The ids of the accepted analyses, and of the withdrawn ones."""
    parts = parts_of(store, meter, "analysis-accepted", "analysis-withdrawn", start=start, end=end)
    accepted, struck = (
        {number for part in parts if part.kind == kind for number in part.content["analyses"]}
        for kind in ("analysis-accepted", "analysis-withdrawn")
    )
    sql = "SELECT a.id FROM analyses b JOIN analyses a USING (meter, time) WHERE b.id = ?"
    repeats = [store.column(f"{sql} AND {_A_REPEATS_B}", number) for number in accepted - struck]
    return accepted.union(*repeats), struck


def _row(store: Store, meter: str, new: NewAnalysis) -> tuple[Any, ...]:
    _, time, composition, total, gross, source = new.analysis
    reference = _reference(store, meter, time) if gross else None
    figures = (float(total), gross and float(gross))
    return time, json.dumps(composition), *figures, source, reference, new.held, int(new.repeats)


def _reference(
    store: Store, meter: str, time: int, given: ReferenceConditions | None = None
) -> str | None:
    if given is None and (settings := settings_at(store, meter, time)):
        given = settings.spec.reference
    return json.dumps(asdict(given)) if given else None
