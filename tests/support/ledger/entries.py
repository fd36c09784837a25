"""One meter's entries, and what they come to at a moment. Times are in Unix seconds.

Nothing is kept but the entries, and a withdrawn one is taken out of the list.
"""

from bisect import bisect_right
from dataclasses import dataclass, field
from math import inf
from typing import NamedTuple

from .flows import FIRST_GAS, density

INPUTS = ("dp", "pressure", "temperature")
FIRST_SETTINGS = {"bore": 59.864, "calorific_value": None}
REACH = 6 * 3600  # no gap beyond this is bridged or estimated
_LARGEST_JUMP, _LARGEST_FIRST_JUMP = 1 / 4, 1 / 3  # of the density; the first from the site's gas


class Reading(NamedTuple):
    values: tuple
    bridge: int  # the longest gap beside it that counts as measured


@dataclass(eq=False)
class Entry:
    kind: str
    start: float
    end: float
    what: dict
    number: int | None = None


@dataclass(eq=False)
class Analysis:
    time: int
    gas: object
    held: bool = False
    repeats: bool = False


class Conflict(Exception):
    pass


@dataclass
class Entries:
    standing: list = field(default_factory=list)

    def of(self, kind, moment=None):
        found = [entry for entry in self.standing if entry.kind == kind]
        return found if moment is None else [e for e in found if e.start <= moment < e.end]

    def readings(self, checked=()):
        """Those in force, each with its import, by time. A checked import may be in conflict."""
        found = {}
        for entry in self.of("samples"):
            rows = entry.what["rows"]
            if entry.what["replaces"]:
                times = sorted(rows)
                found = {t: kept for t, kept in found.items() if not _around(t, times, rows)}
            elif entry in checked:
                _refuse_conflicts(rows, {t: reading for t, (reading, _) in found.items()})
            found = {t: (reading, entry) for t, reading in rows.items()} | found
        return dict(sorted(found.items()))

    def edited(self, moment, values):
        inputs = dict(zip(INPUTS, values, strict=True))
        for edit in self.of("input", moment):
            name, mode, amount = (edit.what[key] for key in ("input", "mode", "amount"))
            if mode in ("value", "discard"):
                inputs[name] = amount
            elif inputs[name] is not None:
                inputs[name] = inputs[name] * amount if mode == "scale" else inputs[name] + amount
        return tuple(inputs.values())

    def settings(self, moment):
        found = dict(FIRST_SETTINGS)
        for entry in self.of("settings", moment):
            found |= entry.what
        return found

    def has_settings(self, values, start, end):
        edges = [t for e in self.of("settings") for t in (e.start, e.end) if start < t < end]
        return all(values.items() <= self.settings(t).items() for t in (start, *edges))

    def analyses(self):
        return [row for entry in self.of("analyses") for row in entry.what["rows"]]

    def _decided(self, kind):
        rows = {row for entry in self.of(kind) for row in entry.what["rows"]}
        if kind == "accepted":
            gases = {(a.time, a.gas) for a in rows - self._decided("struck")}
            rows |= {a for a in self.analyses() if a.repeats and (a.time, a.gas) in gases}
        return rows

    def was_struck(self, new):
        return any((a.time, a.gas) == (new.time, new.gas) for a in self._decided("struck"))

    def gases(self):
        """The analyses in force, by time. A repeat counts only if nothing else does."""
        accepted, struck = self._decided("accepted"), self._decided("struck")
        rows = [a for a in self.analyses() if a not in struck and (a in accepted or not a.held)]
        return {a.time: a for a in sorted(rows, key=lambda a: (a.time, not a.repeats))}

    def held(self):
        decided = self._decided("accepted") | self._decided("struck")
        since_replaced = {}
        for a in self.analyses():
            since_replaced[a.time] = [*(since_replaced.get(a.time, []) if a.repeats else []), a]
        waiting = [a for t in sorted(since_replaced) for a in since_replaced[t] if a.held]
        found = {}
        for a in waiting:
            if a not in decided:
                found.setdefault(a.time, a)
        return found

    def next_analysis(self, moment):
        return min((time for time in self.gases() if time > moment), default=inf)

    def is_implausible(self, new, taken=None):
        """`taken` is the last one before it that is about to be put in force."""
        earlier = self.gases() | ({taken.time: taken} if taken else {})
        before = analysis_at(earlier, new.time - 1)
        ratio = density(new.gas) / density(before.gas if before else FIRST_GAS)
        return abs(ratio - 1) > (_LARGEST_JUMP if before else _LARGEST_FIRST_JUMP)


def analysis_at(gases, moment):
    return gases.get(max((time for time in gases if time <= moment), default=None))


def is_bridged(gap, *bridges):
    return gap <= min(max(bridges), REACH)


def _around(moment, times, rows):
    """The row at a moment, or the two bridged ones around it."""
    if moment in rows:
        return [moment]
    if not 0 < (place := bisect_right(times, moment)) < len(times):
        return []
    a, b = times[place - 1 : place + 1]
    return [a, b] if is_bridged(b - a, rows[a].bridge, rows[b].bridge) else []


def _refuse_conflicts(rows, beneath):
    """A file may fill in between the rows of a thinner copy of itself, but not between others."""
    shared = rows.keys() & beneath.keys()
    if any(rows[time].values != beneath[time].values for time in shared):
        raise Conflict
    for these, those in ((rows, beneath), (beneath, rows)):
        times = sorted(those)
        for time in these.keys() - shared:
            if (neighbours := _around(time, times, those)) and shared.isdisjoint(neighbours):
                raise Conflict
