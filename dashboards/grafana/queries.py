"""InfluxQL for the dashboards and alert rules."""

from dataclasses import dataclass

from gasledger.storage.influx.influxql import source

# Names go in as escaped patterns, so that quotes and slashes in them stay text.
SITE = '"site" =~ /^${site:regex}$/'
METER = f'{SITE} AND "meter" =~ /^${{meter:regex}}$/'
IN_RANGE = "$timeFilter"


@dataclass(frozen=True)
class Queries:
    retention_policy: str | None

    def select(self, what: str, measurement: str, *conditions: str, then: str = "") -> str:
        place = source(measurement, self.retention_policy)
        return f"SELECT {what} FROM {place} WHERE {' AND '.join(conditions)} {then}".rstrip()

    def newest(
        self, what: str, measurement: str, *conditions: str, by: str = "", count: int = 1
    ) -> str:
        """Whole points, where last() would fetch an older value for a field that is unknown."""
        then = f"{f'GROUP BY {by} ' if by else ''}ORDER BY time DESC LIMIT {count}"
        return self.select(what, measurement, *conditions, then=then)

    def trend(self, what: str, measurement: str, *conditions: str, by: str = "") -> str:
        """Intervals without data stay empty, so that a gap shows."""
        then = f"GROUP BY time($__interval){f', {by}' if by else ''} fill(null)"
        return self.select(what, measurement, *conditions, IN_RANGE, then=then)

    def choices(self, tag: str, measurement: str, condition: str = "") -> str:
        place = source(measurement, self.retention_policy)
        where = f" WHERE {condition}" if condition else ""
        return f'SHOW TAG VALUES FROM {place} WITH KEY = "{tag}"{where}'


def named(**titles: str) -> str:
    """Fields under the titles that users see."""
    return ", ".join(f'"{field}" AS "{title}"' for field, title in titles.items())


def period(name: str) -> str:
    return f"\"period\" = '{name}'"
