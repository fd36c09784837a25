"""From a meter's entries to its minutes: trapezoids, gaps and substitutes."""

from collections import defaultdict
from itertools import pairwise
from typing import NamedTuple

from .entries import REACH, analysis_at, is_bridged
from .flows import FIRST_GAS, calorific_value, flow


class Figures(NamedTuple):
    """In m³, MJ and seconds."""

    volume: float = 0.0
    energy: float = 0.0
    billable_volume: float = 0.0
    billable_energy: float = 0.0
    substituted: float = 0.0
    covered: float = 0.0
    billed: float = 0.0


class Sample(NamedTuple):
    time: int
    flow: float | None
    calorific_value: float
    bridge: int
    origin: tuple  # the entries that made it; they show in a total's flags and basis


def samples_of(entries):
    """By time and import."""
    gases, found = entries.gases(), {}
    for time, (reading, source) in entries.readings().items():
        analysis, settings = analysis_at(gases, time), entries.settings(time)
        gas = analysis.gas if analysis else FIRST_GAS
        rate = flow(*entries.edited(time, reading.values), settings["bore"], gas)
        value = settings["calorific_value"] or calorific_value(gas)
        origin = (source, analysis, *settings.values(), *entries.of("input", time))
        found[time, source] = Sample(time, rate, value, reading.bridge, origin)
    return found


def minutes_of(entries, samples):
    """Each minute's figures, and what they were made from."""
    sums, origins = defaultdict(lambda: [0.0] * len(Figures._fields)), defaultdict(list)
    substitutes, gases = entries.of("substitute"), entries.gases()
    edges = sorted({edge for entry in substitutes for edge in (entry.start, entry.end)})
    steps = [*gases, *(edge for e in entries.of("settings") for edge in (e.start, e.end))]

    def substitute_at(moment):
        return next((e for e in reversed(substitutes) if e.start <= moment < e.end), None)

    def add(moment, origin, *figures):
        minute = moment - moment % 60
        sums[minute] = [a + b for a, b in zip(sums[minute], figures, strict=True)]
        origins[minute].append(origin)

    def value_at(moment):
        analysis = analysis_at(gases, moment)
        stated = entries.settings(moment)["calorific_value"]
        return stated or calorific_value(analysis.gas if analysis else FIRST_GAS)

    estimates = defaultdict(list)
    for sample in samples:
        if sample.flow is None:
            add(sample.time, sample, *Figures())
    for left, right in pairwise(sample for sample in samples if sample.flow is not None):
        if (gap := right.time - left.time) > REACH:
            continue
        for a, b in _pieces(left.time, right.time, edges):
            share = ((a + b) / 2 - left.time) / gap
            parts = (left.flow * (1 - share) * (b - a), right.flow * share * (b - a))
            volume = sum(parts)
            if not is_bridged(gap, left.bridge, right.bridge):
                estimates[a - a % 60].append((a, b, volume))
                add(a, (left, right), *Figures())
                continue
            energy = parts[0] * left.calorific_value + parts[1] * right.calorific_value
            if (over := substitute_at(a)) and over.what["volume"] is not None:
                add(a, (left, right), volume, energy, 0, 0, 0, b - a, 0)
            else:
                add(a, (left, right), volume, energy, volume, energy, 0, b - a, b - a)

    substituted = set()
    for over, start, end in _runs(edges, substitute_at):
        for a, b in _pieces(start, end):
            if over.what["volume"] is not None:
                volume, seconds = over.what["volume"] * (b - a) / (over.end - over.start), b - a
            elif gaps := [gap for gap in estimates[a - a % 60] if a <= gap[0] < b]:
                volume, seconds = sum(gap[2] for gap in gaps), sum(y - x for x, y, _ in gaps)
            else:
                continue
            mean = sum(value_at(x) * (y - x) for x, y in _pieces(a, b, steps)) / (b - a)
            add(a, over, 0, 0, volume, volume * mean, volume, 0, seconds)
            substituted.add(a - a % 60)
    return {minute: Figures(*row) for minute, row in sums.items()}, dict(origins), substituted


def _pieces(start, end, cuts=()):
    """A span, cut at every full minute too."""
    inner = {*range(start - start % 60 + 60, end, 60), *(t for t in cuts if start < t < end)}
    return pairwise([start, *sorted(inner), end])


def _runs(edges, substitute_at):
    """The spans in which one substitute lies on top."""
    found = []
    for start, end in pairwise(edges):
        over = substitute_at(start)
        if found and found[-1][0] is over:
            start = found.pop()[1]
        found.append((over, start, end))
    return [run for run in found if run[0]]
