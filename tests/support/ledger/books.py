"""What is booked: it follows the entries, except where a month is closed."""

from collections import defaultdict
from datetime import date, datetime, timedelta
from math import isclose

from .entries import Entries
from .minutes import Figures, minutes_of, samples_of

HOUR, DAY = 3600, 86400
# Gas days start at 07:00 in Kyiv, whose clocks stay at +02:00 until the end of March.
TURN = int(datetime.fromisoformat("2026-03-01T07:00+02:00").timestamp())
MONTHS = {"2026-02": (TURN - 28 * DAY, TURN), "2026-03": (TURN, TURN + 31 * DAY - HOUR)}


def month_of(moment):
    return "2026-02" if moment < TURN else "2026-03"


def gas_day_date(moment):
    return date(2026, 3, 1) + timedelta((moment - TURN) // DAY)


def period_start(period, moment):
    if period == "month":
        return MONTHS[month_of(moment)][0]
    return moment - (moment - TURN) % {"minute": 60, "hour": HOUR, "gas-day": DAY}[period]


def overlaps(first, second):
    return first[0] < second[1] and second[0] < first[1]


def without(spans, cuts):
    for start, end in cuts:
        spans = [(a, b) for x, y in spans for a, b in ((x, min(y, start)), (max(x, end), y))]
        spans = [(a, b) for a, b in spans if a < b]
    return spans


def summed(rows):
    return Figures(*map(sum, zip(Figures(), *rows, strict=True)))


def totals(minutes, period):
    if period == "minute":
        return minutes
    found = defaultdict(list)
    for minute, figures in minutes.items():
        found[period_start(period, minute)].append(figures)
    return {start: summed(rows) for start, rows in found.items()}


def _same(first, second):
    first, second = first or Figures(), second or Figures()
    return first == second or all(map(isclose, first, second))


class Outcome:
    """What a change of the entries over some spans would make of a meter's books."""

    def __init__(self, books, entries, about, recalculated):
        self.books, self.entries, self.about = books, entries, about
        self.due = without(books.due, recalculated)
        self.samples = samples_of(entries)
        for key, old in books.samples.items():
            if key in self.samples and any(a <= old.time < b for a, b in self.due):
                self.samples[key] = old
        self.minutes, self.origins, self.substituted = minutes_of(entries, self.samples.values())

    def _concerned(self, closed):
        """The minutes of the closed months that the change is about."""
        months = {m for m in closed if any(overlaps(MONTHS[m], span) for span in self.about)}
        return [t for t in self.minutes | self.books.minutes if month_of(t) in months]

    def moves_closed(self, closed):
        old, lagging = self.books.minutes, self.books.lagging
        return any(
            minute not in lagging and not _same(old.get(minute), self.minutes.get(minute))
            for minute in self._concerned(closed)
        )

    def may_move_closed(self, closed):
        """A change of flags or of the basis counts too, and the model has neither."""
        return bool(self._concerned(closed))

    def book(self, closed, adjust, is_shown):
        """`is_shown` settles the one case that the model leaves open.

        That is a minute outside an adjustment's span that had lagged behind the entries only
        in its flags or basis, or while a recalculation is due. It may follow or stay.
        """
        books, follow = self.books, set()
        for minute in self._concerned(closed) if adjust else ():
            if (
                minute not in books.lagging
                or any(overlaps((minute, minute + 60), span) for span in self.about)
                or (not books.lagging[minute] and is_shown(minute, self.minutes.get(minute)))
            ):
                follow.add(minute)
        books.lagging = {}
        for minute in self.minutes | books.minutes:
            new, origin = self.minutes.get(minute), self.origins.get(minute)
            if month_of(minute) not in closed or minute in follow:
                books.minutes[minute], books.origins[minute] = new, origin
            elif not _same(books.minutes.get(minute), new):
                books.lagging[minute] = not (self.due and minute in self.substituted)
            elif books.origins.get(minute) != origin:
                books.lagging[minute] = False
        books.minutes = {minute: row for minute, row in books.minutes.items() if row}
        books.entries, books.samples, books.due = self.entries, self.samples, self.due


class Books:
    """One meter's."""

    def __init__(self):
        self.entries = Entries()
        self.samples, self.minutes, self.origins = {}, {}, {}
        self.due = []  # spans whose samples do not follow the analyses yet
        self.lagging = {}  # closed minutes that do not follow the entries, and if they must stay

    def has_volume(self):
        measured = any(row.covered for row in self.minutes.values())
        return measured or bool(self.entries.of("substitute"))


def lineup(members, moment):
    """`members` are as in the site file."""
    day = gas_day_date(moment)
    dated = {m: each if isinstance(each, dict) else {"sign": each} for m, each in members.items()}
    return {
        meter: each["sign"]
        for meter, each in dated.items()
        if each.get("since", date.min) <= day < each.get("until", date.max)
    }


def group_totals(members_by_month, meter_totals, period, signed=True):
    """A group is covered as well as its worst member. `meter_totals` go by period and meter."""
    found = {}
    for start in {start for own in meter_totals[period].values() for start in own}:
        members = members_by_month[month_of(start)]
        days = range(*MONTHS[month_of(start)], DAY) if period == "month" else ()
        if any(lineup(members, day) != lineup(members, start) for day in days):
            by_day = group_totals(members_by_month, meter_totals, "gas-day", signed)
            found[start] = summed(by_day[day] for day in days if day in by_day)
        elif signs := lineup(members, start):
            rows = {meter: meter_totals[period][meter].get(start, Figures()) for meter in signs}
            amounts = [
                sum((sign if signed else 1) * rows[meter][place] for meter, sign in signs.items())
                for place in range(5)
            ]
            times = [min(row[place] for row in rows.values()) for place in (5, 6)]
            found[start] = Figures(*amounts, *times)
    return found
