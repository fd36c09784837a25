"""Which settings, analysis and calorific value apply at a given time, and which gas day."""

import json
from bisect import bisect_right
from itertools import pairwise
from typing import NamedTuple

from gasledger.compute.spec import ReferenceConditions
from gasledger.compute.volumes.calendar import BEGINNING, FOREVER, Calendar, DayRule
from gasledger.storage.database.store import QueryRow, Store

from .settings import settings_spans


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


_IN_FORCE = "FROM analyses WHERE meter = ? AND withdrawn IS NULL"


def day_rules(store: Store) -> list[DayRule]:
    return [DayRule(*row) for row in store.rows("SELECT * FROM day_rules ORDER BY 1")]


def load_calendar(store: Store) -> Calendar:
    return Calendar(tuple(day_rules(store)) or (DayRule(BEGINNING, "UTC", 0),))


def set_day_rule(store: Store, rule: DayRule) -> None:
    store.run("DELETE FROM day_rules WHERE valid_from >= ?", rule.valid_from)
    store.insert("day_rules", **rule._asdict())


def has_totals(store: Store, after: int = BEGINNING) -> bool:
    return store.row("SELECT 1 FROM totals WHERE start > ? LIMIT 1", after) is not None


def analyses(
    store: Store, meter: str, start: int = BEGINNING, end: int = FOREVER
) -> list[Analysis]:
    sql = f"SELECT * {_IN_FORCE} AND time >= ? AND time < ? ORDER BY time"
    return [analysis_of_row(row) for row in store.rows(sql, meter, start, end)]


def analysis_ids(store: Store, meter: str, start: int, end: int) -> list[tuple[int, int]]:
    """The time and the id of each one in force."""
    rows = store.rows(f"SELECT time, id {_IN_FORCE} AND time >= ? AND time < ?", meter, start, end)
    return [(time, number) for time, number in rows]


def analysis_by_id(store: Store, number: int) -> Analysis:
    return analysis_of_row(store.rows("SELECT * FROM analyses WHERE id = ?", number)[0])


def analysis_at(store: Store, meter: str, moment: int) -> Analysis | None:
    row = store.row(f"SELECT * {_IN_FORCE} AND time <= ? ORDER BY time DESC LIMIT 1", meter, moment)
    return analysis_of_row(row) if row else None


def next_analysis_time(store: Store, meter: str, moment: int) -> int:
    return int(store.value(f"SELECT min(time) {_IN_FORCE} AND time > ?", meter, moment) or FOREVER)


def start_of_newest_analyses(store: Store, meter: str, start: int, end: int, count: int) -> int:
    """Where a span must start to hold only so many."""
    sql = f"SELECT time {_IN_FORCE} AND time >= ? AND time < ? ORDER BY time DESC LIMIT ?, 1"
    row = store.row(sql, meter, start, end, count - 1)
    return int(row["time"]) if row else start


def stated_at(store: Store, table: str, number: int) -> ReferenceConditions | None:
    """The standard conditions of the measured value in a row of analyses or calorific values."""
    text = store.value(f"SELECT reference FROM {table} WHERE id = ?", number)
    return ReferenceConditions(**json.loads(text)) if text else None


def calorific_value_by_id(store: Store, number: int) -> float | None:
    gross: float | None = store.value("SELECT gross FROM calorific_values WHERE id = ?", number)
    return gross


def stretches(store: Store, meter: str, start: int, end: int) -> list[Stretch]:
    """The stretches that make up [start, end)."""
    settings = [(span.start, span.settings) for span in settings_spans(store, meter, start, end)]
    gases = _steps(store, _IN_FORCE, meter, start, end)
    measured = _steps(store, _IN_FORCE.replace("analyses", "calorific_values"), meter, start, end)
    edges = {time for time, _ in settings + gases + measured}
    found: list[Stretch] = []
    for first, last in pairwise(sorted({start, end} | {e for e in edges if start < e < end})):
        analysed, analysis = gases[bisect_right(gases, (first, FOREVER)) - 1]
        measured_at, value = measured[bisect_right(measured, (first, FOREVER)) - 1]
        number = settings[bisect_right(settings, (first, FOREVER)) - 1][1]
        # A measurement describes the gas of its time, so a newer analysis ends it.
        span = Stretch(first, last, number, analysis, value if measured_at >= analysed else 0)
        if found and found[-1][2:] == span[2:]:
            span = span._replace(start=found.pop().start)
        found.append(span)
    return found


def _steps(store: Store, source: str, meter: str, start: int, end: int) -> list[tuple[int, int]]:
    earlier = f"SELECT time, id {source} AND time <= ? ORDER BY time DESC, id DESC LIMIT 1"
    later = f"SELECT time, id {source} AND time > ? AND time < ? ORDER BY time, id"
    rows = store.rows(earlier, meter, start) + store.rows(later, meter, start, end)
    return [(BEGINNING, 0), *((time, number) for time, number in rows)]


def analysis_of_row(row: QueryRow) -> Analysis:
    return Analysis(
        row["id"],
        row["time"],
        json.loads(row["composition"]),
        row["sum_pct"],
        row["calorific_value"],
        row["source"],
    )
