"""Removing what a revision has taken away.

A rewritten point keeps the fields that are left out, and a point that is gone from the store is
not written at all. Deleting is slow and shows as a hole, so it is done only where InfluxDB's
count of some field differs from ours.
"""

from collections.abc import Sequence

from gasledger.config.influx import Influx

from .connection import InfluxConnection, StatementRefusedError
from .influxql import quoted_name, quoted_text, source
from .sources import Part

_STATEMENTS_A_REQUEST = 100


def with_leftovers(
    connection: InfluxConnection,
    settings: Influx,
    site: str,
    parts: Sequence[Part],
    counts: Sequence[dict[str, int]],
) -> list[Part]:
    """Of parts just written with these counts, those where InfluxDB holds something else."""
    statements = [
        f"SELECT count(*) FROM {source(part.measurement, settings.retention_policy)}"
        f" WHERE {_condition(site, part)}"
        for part in parts
    ]
    answers = []
    try:
        for first in range(0, len(parts), _STATEMENTS_A_REQUEST):
            answers += connection.ask(statements[first : first + _STATEMENTS_A_REQUEST])
    except StatementRefusedError:
        return list(parts)  # a user who may only write
    differing = []
    for part, ours, answer in zip(parts, counts, answers, strict=True):
        held = {
            column.removeprefix("count_"): count
            for series in answer
            for column, count in zip(series["columns"], series["values"][0], strict=True)
            if count and column != "time"
        }
        if held and held != ours:
            differing.append(part)
    return differing


def delete(connection: InfluxConnection, site: str, part: Part) -> bool:
    """Whether the other series went too.

    InfluxDB 1.6 overlooks a series that was emptied and written again. When the last one that it
    knows is emptied, it hides the whole measurement until each series is written once more.
    """
    has_others = _few_series(connection, part) > 1
    connection.ask([f"DELETE FROM {quoted_name(part.measurement)} WHERE {_condition(site, part)}"])
    return has_others and not _few_series(connection, part)


def _few_series(connection: InfluxConnection, part: Part) -> int:
    """The measurement's number of series, up to two."""
    try:
        (answer,) = connection.ask([f"SHOW SERIES FROM {quoted_name(part.measurement)} LIMIT 2"])
    except StatementRefusedError:
        return 0
    return sum(len(series.get("values", ())) for series in answer)


def _condition(site: str, part: Part) -> str:
    tags = part.tags | {"site": site}
    series = " AND ".join(f"{quoted_name(name)} = {quoted_text(tags[name])}" for name in tags)
    return f"{series} AND time >= {part.start}ms AND time < {part.end}ms"
