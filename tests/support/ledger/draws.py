"""Random times, files and groups, drawn so that they often meet each other."""

from .books import DAY, HOUR, TURN, gas_day_date
from .machine import BRIDGED_INTERVALS, METERS

_READINGS = [(dp, 0.7, 10.0) for dp in (9.0, 16.0, 16.0, 0.0)] + [(12.0, 0.6, 5.0)]


def some_moment(random, grid=300):
    """Often at or near the turn of the month, where most can go wrong."""
    reach = random.choice((0, HOUR, 8 * HOUR, 8 * HOUR, 27 * HOUR))
    return TURN + random.randint(-reach // grid, reach // grid) * grid


def some_span(random):
    grid = random.choice((300, 300, 7))
    length = random.randint(1, random.choice((HOUR, 6 * HOUR, 20 * HOUR)) // grid) * grid
    start = some_moment(random, grid) - random.choice((0, length))
    return start, start + length


def span_over(random, entries, kind):
    """Mostly one that overlaps an earlier entry of the kind, and that entry."""
    start, end = some_span(random)
    if not (earlier := [e for e in entries.of(kind) if e.number]) or random.random() < 0.3:
        return (start, end), None
    other = random.choice(earlier)
    middle, length = (other.start + other.end) // 2, end - start
    return (middle - length // 3, middle + length), other


def some_rows(random, earlier):
    """New rows, or an earlier file's: whole, thinned, extended, or with one value changed.

    A meter's first file spans the turn of the month.
    """
    if earlier and random.random() < 0.35:
        old = random.choice(earlier).what["rows"]
        times, interval = sorted(old), next(iter(old.values())).bridge // BRIDGED_INTERVALS
        rows = {time: old[time].values for time in times[:: random.choice((1, 1, 2))]}
        if random.random() < 0.5:
            rows |= {times[-1] + n * interval: _READINGS[0] for n in range(1, 9)}
        if random.random() < 0.3:
            rows[random.choice(times)] = random.choice(_READINGS)
        return dict(sorted(rows.items())), interval
    (start, end), interval = some_span(random), random.choice((300, 600, 450))
    if not earlier:
        start, end = min(start, TURN - HOUR), max(end, TURN + HOUR)
    rows, values, hole = {}, random.choice(_READINGS), 0
    for time in range(start, end + 1, interval):
        if random.random() < 0.15:
            values = random.choice(_READINGS)
        if time >= hole:
            rows[time] = values
        if random.random() < 0.06:
            hole = time + random.choice((2, 3, 4, 12)) * interval
    return rows, interval


def some_members(random):
    members = {}
    for meter in random.sample(METERS, random.choice((1, 2, 2))):
        members[meter] = random.choice((1, -1))
        days = sorted(random.sample(range(-2, 3), 2))
        dates = zip(("since", "until"), (gas_day_date(TURN + n * DAY) for n in days), strict=True)
        if dates := {key: day for key, day in dates if random.random() < 0.35}:
            members[meter] = {"sign": members[meter]} | dates
    return members
