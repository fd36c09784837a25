"""A group's totals. Its members are those of the site file, or of the closing in a closed month."""

import json
from collections.abc import Iterator, Mapping
from itertools import pairwise
from typing import NamedTuple

from gasledger.compute.volumes.calendar import BEGINNING, DAY, FOREVER, Calendar
from gasledger.compute.volumes.totals import Totals, merge, period_total
from gasledger.config.site import Site
from gasledger.storage.database.store import Store
from gasledger.storage.samples.journal import meter_numbers

from .queries import Period, group_totals


class Membership(NamedTuple):
    meter: str
    sign: int
    start: int = BEGINNING
    end: int = FOREVER


class Lineup(NamedTuple):
    """A span in which a group has the same members, each with its sign."""

    start: int
    end: int
    members: dict[str, int]


def members_in_file(site: Site, calendar: Calendar, group: str) -> list[Membership]:
    return [
        Membership(
            meter,
            member.sign,
            calendar.start_of(member.since) if member.since else BEGINNING,
            calendar.start_of(member.until) if member.until else FOREVER,
        )
        for meter, member in site.members.get(group, {}).items()
    ]


def members_on_record(
    store: Store, groups: Mapping[str, list[Membership]]
) -> dict[str, list[list[int]]]:
    """For a closing. Meters go by their numbers, which stay when they are renamed."""
    numbers = meter_numbers(store)
    return {
        group: [[numbers.get(member.meter, 0), *member[1:]] for member in members]
        for group, members in groups.items()
    }


class Groups:
    """Those of the site file, and those that only a closed month still has."""

    def __init__(self, site: Site, store: Store, calendar: Calendar) -> None:
        self._site, self._store, self._calendar = site, store, calendar
        self._closed: dict[str, list[tuple[int, int, list[Membership]]]] = {}
        self._lineups: dict[str, list[Lineup]] = {}
        closings = store.rows(
            "SELECT c.start, c.end, p.content FROM closed_months c"
            " JOIN entry_parts p ON p.entry = c.entry AND p.meter = ''"
        )
        names = {number: name for name, number in meter_numbers(store).items()} if closings else {}
        for start, end, content in closings:
            for group, members in json.loads(content)["groups"].items():
                frozen = [Membership(names.get(number, ""), *rest) for number, *rest in members]
                self._closed.setdefault(group, []).append((start, end, frozen))

    def names(self) -> list[str]:
        former = [name for name in self._closed if name not in self._site.file.meters]
        return list(dict.fromkeys([*self._site.file.groups, *former]))

    def meters(self, group: str, start: int = BEGINNING, end: int = FOREVER) -> list[str]:
        """Every meter that is a member at some time in a span."""
        lineups = [each for each in self.lineups(group) if each.end > start and each.start < end]
        return list(dict.fromkeys(meter for lineup in lineups for meter in lineup.members))

    def lineups(self, group: str) -> list[Lineup]:
        if group not in self._lineups:
            self._lineups[group] = self._worked_out(group)
        return self._lineups[group]

    def _worked_out(self, group: str) -> list[Lineup]:
        written = members_in_file(self._site, self._calendar, group)
        closed = self._closed.get(group, [])
        everyone = [*written, *(member for *_, members in closed for member in members)]
        edges = {BEGINNING, FOREVER, *(edge for member in everyone for edge in member[2:])}
        edges |= {edge for month in closed for edge in month[:2]}
        found: list[Lineup] = []
        for start, end in pairwise(sorted(edges)):
            listed = next((frozen for a, b, frozen in closed if a <= start < b), written)
            members = {m.meter: m.sign for m in listed if m.start <= start < m.end}
            if found and found[-1].members == members:
                start, _, members = found.pop()
            found.append(Lineup(start, end, members))
        return found

    def totals(self, group: str, period: Period, start: int, end: int) -> Totals:
        """Those that start within a span."""
        found = merge(*self._parts(group, period, start, end + 32 * DAY * (period == "month")))
        return found.compress((found["start"] >= start) & (found["start"] < end))

    def _parts(self, group: str, period: Period, start: int, end: int) -> Iterator[Totals]:
        store, calendar = self._store, self._calendar
        for first, last, members in self.lineups(group):
            if not members or last <= start or first >= end:
                continue
            found = group_totals(
                store, calendar, members, period, max(start, first), min(end, last)
            )
            yield found.compress(found["end"] <= last)
            if period != "month":
                continue
            # A month in which the members change is the sum of its gas days.
            edges = [edge for edge in (first, last - 1) if BEGINNING < edge < FOREVER - 1]
            for opens, closes in {calendar.month(calendar.month_of(edge)) for edge in edges}:
                if opens < first or closes > last:
                    span = max(opens, first), min(closes, last)
                    days = group_totals(store, calendar, members, "gas-day", *span)
                    yield period_total(days, opens, closes)
