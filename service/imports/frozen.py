"""When an input counts as frozen, and marking that in a series of imported readings."""

import math
from typing import NamedTuple

import numpy as np

from gasledger.config.field.quality import INPUTS, Quality
from gasledger.config.meter.meter import Meter
from gasledger.storage.samples.layers import Places
from gasledger.storage.samples.records import STORED_UNITS, Samples, quality_bytes

# Two rounded readings an hour apart may well be equal.
_FEWEST_READINGS = 3


class FrozenLimit(NamedTuple):
    """A value between `above` and `below`, in SI, is frozen once it has stood for so many ms."""

    after: float
    above: float = -math.inf
    below: float = math.inf


def frozen_limits(meter: Meter) -> dict[str, FrozenLimit]:
    limits = {}
    for name in ("dp", "pressure", "temperature", "dp_low"):
        if (transmitter := getattr(meter.inputs, name)) and transmitter.frozen_after:
            limit = FrozenLimit(transmitter.frozen_after * 1000)
            if name in ("dp", "dp_low"):  # a line at rest reads the same for as long as it rests
                limit = limit._replace(above=meter.inputs.dp.cutoff)
            if name == "dp_low":  # it stands at its top whenever the flow is high
                limit = limit._replace(below=transmitter.range[1])
            limits[name] = limit
    return limits


class _Standing(NamedTuple):
    """An input's last value."""

    value: float
    since: int
    readings: int


class FrozenWatch:
    """Takes one meter's readings block by block, each in the order of time."""

    def __init__(self, meter: Meter) -> None:
        self._limits = frozen_limits(meter)
        self._standing: dict[str, _Standing] = {}
        self._last = 0

    def mark(self, samples: Samples) -> None:
        if samples["time"][0] < self._last:
            self._standing.clear()
        self._last = int(samples["time"][-1])
        for name, limit in self._limits.items():
            quality = quality_bytes(samples)[:, INPUTS.index(name)]
            if len(rows := np.flatnonzero(quality == Quality.GOOD)):
                quality[self._frozen(name, limit, samples, rows)] = Quality.FROZEN

    def _frozen(self, name: str, limit: FrozenLimit, samples: Samples, rows: Places) -> Places:
        whole = len(rows) == len(samples)
        values, time = (samples[n].copy() if whole else samples[n][rows] for n in (name, "time"))
        before = self._standing.get(name, _Standing(math.nan, 0, 0))
        same = values == np.append(np.float32(before.value), values[:-1])
        # Of each reading that repeats the one before, and of the last: where its value began.
        places = np.append(np.flatnonzero(same), len(values) - 1)
        changes = np.append(-1, np.flatnonzero(~same))
        began = changes[np.searchsorted(changes, places, side="right") - 1]
        since = np.where(began < 0, before.since, time[began])
        readings = places - began + np.where(began < 0, before.readings, 1)
        self._standing[name] = _Standing(float(values[-1]), int(since[-1]), int(readings[-1]))
        above, below = (np.float32(STORED_UNITS[name].from_si(end)) for end in limit[1:])
        frozen = (time[places] - since >= limit.after) & (readings >= _FEWEST_READINGS)
        frozen &= (values[places] > above) & (values[places] < below)
        return np.asarray(rows[places[frozen]])
