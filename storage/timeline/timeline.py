"""Dated settings, analyses and calorific values, and which of them apply at a given time."""

import json
from bisect import bisect_right
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise
from sqlite3 import Row
from typing import NamedTuple

from pydantic import TypeAdapter

from gasledger.compute.spec import MeterSpec
from gasledger.compute.volumes.calendar import BEGINNING, FOREVER, Calendar, DayRule
from gasledger.storage.database.changes import note_change
from gasledger.storage.database.store import Store, now


@dataclass(frozen=True)
class Settings:
    spec: MeterSpec
    composition: dict[str, float]  # in force until the first analysis
    counter_rollover: float | None = None


class Analysis(NamedTuple):
    id: int
    time: int
    composition: dict[str, float]
    sum_pct: float  # before it was normalised
    calorific_value: float | None
    source: str


class Stretch(NamedTuple):
    """A stretch of time in which nothing changes. The rest are ids; 0 is none."""

    start: int
    end: int
    settings: int
    analysis: int
    measured: int


_SETTINGS = TypeAdapter(Settings)
_IN_FORCE = "FROM analyses WHERE meter = ? AND withdrawn IS NULL"


def load_calendar(store: Store) -> Calendar:
    rules = tuple(DayRule(*row) for row in store.rows("SELECT * FROM day_rules ORDER BY 1"))
    return Calendar(rules or (DayRule(BEGINNING, "UTC", 0),))


def set_day_rule(store: Store, rule: DayRule) -> None:
    store.run("DELETE FROM day_rules WHERE valid_from >= ?", rule.valid_from)
    store.insert("day_rules", **rule._asdict())


def has_totals(store: Store) -> bool:
    return store.row("SELECT 1 FROM totals LIMIT 1") is not None


def settings_text(settings: Settings) -> str:
    return _SETTINGS.dump_json(settings).decode()


@lru_cache(maxsize=64)
def parse_settings(text: str) -> Settings:
    return _SETTINGS.validate_json(text)


def add_settings(store: Store, meter: str, start: int, end: int, settings: Settings) -> None:
    store.run(
        "INSERT OR IGNORE INTO meters (name, number)"
        " SELECT ?, coalesce(max(number), 0) + 1 FROM meters",
        meter,
    )
    content = settings_text(settings)
    store.insert("settings", meter=meter, start=start, end=end, recorded=now(), content=content)
    _touch(store, meter)


def settings_by_id(store: Store, number: int) -> Settings:
    return parse_settings(store.value("SELECT content FROM settings WHERE id = ?", number))


def settings_text_at(store: Store, meter: str, moment: int) -> str | None:
    text: str | None = store.value(
        "SELECT content FROM settings WHERE meter = ?1 AND start <= ?2 AND end > ?2"
        " ORDER BY id DESC LIMIT 1",
        meter,
        moment,
    )
    return text


def settings_at(store: Store, meter: str, moment: int) -> Settings | None:
    text = settings_text_at(store, meter, moment)
    return parse_settings(text) if text else None


def add_analysis(store: Store, meter: str, analysis: Analysis) -> None:
    row = analysis._asdict() | {"id": None, "composition": json.dumps(analysis.composition)}
    store.insert("analyses", meter=meter, recorded=now(), **row)
    note_change(store, "analyses", meter, analysis.time, analysis.time + 1)
    _touch(store, meter)


def withdraw_analysis(store: Store, meter: str, analysis: Analysis) -> None:
    """It stays in the store, since earlier revisions were calculated with it."""
    store.run("UPDATE analyses SET withdrawn = ? WHERE id = ?", now(), analysis.id)
    note_change(store, "analyses", meter, analysis.time, analysis.time + 1, revised=True)
    _touch(store, meter)


def analyses(
    store: Store, meter: str, start: int = BEGINNING, end: int = FOREVER
) -> list[Analysis]:
    sql = f"SELECT * {_IN_FORCE} AND time >= ? AND time < ? ORDER BY time"
    return [_analysis(row) for row in store.rows(sql, meter, start, end)]


def analysis_by_id(store: Store, number: int) -> Analysis:
    return _analysis(store.rows("SELECT * FROM analyses WHERE id = ?", number)[0])


def analysis_at(store: Store, meter: str, moment: int) -> Analysis | None:
    row = store.row(f"SELECT * {_IN_FORCE} AND time <= ? ORDER BY time DESC LIMIT 1", meter, moment)
    return _analysis(row) if row else None


def next_analysis_time(store: Store, meter: str, moment: int) -> int:
    return int(store.value(f"SELECT min(time) {_IN_FORCE} AND time > ?", meter, moment) or FOREVER)


def start_of_newest_analyses(store: Store, meter: str, start: int, end: int, count: int) -> int:
    """Where a span must start to hold only so many."""
    sql = f"SELECT time {_IN_FORCE} AND time >= ? AND time < ? ORDER BY time DESC LIMIT ?, 1"
    row = store.row(sql, meter, start, end, count - 1)
    return int(row["time"]) if row else start


def add_calorific_value(store: Store, meter: str, time: int, gross: float) -> None:
    store.insert("calorific_values", meter=meter, time=time, gross=gross)
    _touch(store, meter)


def calorific_value_by_id(store: Store, number: int) -> float | None:
    gross: float | None = store.value("SELECT gross FROM calorific_values WHERE id = ?", number)
    return gross


def stretches(store: Store, meter: str, start: int, end: int) -> list[Stretch]:
    """The stretches that make up [start, end)."""
    settings = store.rows("SELECT id, start, end FROM settings WHERE meter = ? ORDER BY 1", meter)
    gases = _steps(store, _IN_FORCE, meter, start, end)
    measured = _steps(store, "FROM calorific_values WHERE meter = ?", meter, start, end)
    edges = {edge for row in settings for edge in row[1:]} | {t for t, _ in gases + measured}
    found: list[Stretch] = []
    for first, last in pairwise(sorted({start, end} | {e for e in edges if start < e < end})):
        analysed, analysis = gases[bisect_right(gases, (first, FOREVER)) - 1]
        measured_at, value = measured[bisect_right(measured, (first, FOREVER)) - 1]
        number = next(row[0] for row in reversed(settings) if row[1] <= first < row[2])
        # A measurement describes the gas of its time, so a newer analysis ends it.
        span = Stretch(first, last, number, analysis, value if measured_at >= analysed else 0)
        if found and found[-1][2:] == span[2:]:
            span = span._replace(start=found.pop().start)
        found.append(span)
    return found


def changed_meters(store: Store, after: int) -> tuple[int, list[str]]:
    """Meters whose timeline changed since a mark, and the new mark."""
    rows = store.rows("SELECT id, meter FROM timeline_changes WHERE id > ? ORDER BY id", after)
    return (rows[-1]["id"] if rows else after), [row["meter"] for row in rows]


def _steps(store: Store, source: str, meter: str, start: int, end: int) -> list[tuple[int, int]]:
    earlier = f"SELECT time, id {source} AND time <= ? ORDER BY time DESC, id DESC LIMIT 1"
    later = f"SELECT time, id {source} AND time > ? AND time < ? ORDER BY time, id"
    rows = store.rows(earlier, meter, start) + store.rows(later, meter, start, end)
    return [(BEGINNING, 0), *((time, number) for time, number in rows)]


def _touch(store: Store, meter: str) -> None:
    store.insert("timeline_changes", "REPLACE", meter=meter)


def _analysis(row: Row) -> Analysis:
    return Analysis(
        row["id"],
        row["time"],
        json.loads(row["composition"]),
        row["sum_pct"],
        row["calorific_value"],
        row["source"],
    )
