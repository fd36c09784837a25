"""Polled readings as samples, with those marked that have stopped changing."""

from collections.abc import Mapping, Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gasledger.collector.readings import Reading
from gasledger.config.field.quality import INPUTS, Quality
from gasledger.service.imports.sample_import import bridge_ms
from gasledger.service.ledger import Ledger
from gasledger.service.recalculation.calculation import Signals, signals_of
from gasledger.storage.samples.records import Samples, new_samples

_DP = INPUTS.index("dp")
_DP_LOW = INPUTS.index("dp_low")
_TRANSMITTERS = ("dp", "pressure", "temperature", "dp_low")


class Batch(NamedTuple):
    """One tick's samples, each meter's together and in the order of their arrival."""

    numbers: NDArray[np.uint32]
    samples: Samples
    signals: Signals


class Screen:
    """Remembers each meter's last values, by the meter's number in the store."""

    def __init__(self, ledger: Ledger, numbers: Mapping[str, int]) -> None:
        self._numbers = numbers
        shape = (max(numbers.values()) + 1, len(INPUTS))
        self._last_good = np.full(shape, np.nan)
        self._changed = np.zeros(shape, np.int64)
        self._frozen_after = np.full(shape, np.inf)
        self._at_rest = np.zeros(shape[0])
        self._low_range_top = np.full(shape[0], np.inf)
        self._bridge = np.full(shape[0], bridge_ms(ledger.site, 1))
        for name, meter in ledger.site.file.meters.items():
            number = numbers[name]
            self._bridge[number] = bridge_ms(ledger.site, meter.poll_interval)
            self._at_rest[number] = meter.inputs.dp.cutoff
            if meter.inputs.dp_low:
                self._low_range_top[number] = meter.inputs.dp_low.range[1]
            for input_name in _TRANSMITTERS:
                transmitter = getattr(meter.inputs, input_name)
                if transmitter and transmitter.frozen_after:
                    limit = transmitter.frozen_after * 1000
                    self._frozen_after[number, INPUTS.index(input_name)] = limit

    def screen(self, readings: Sequence[Reading]) -> Batch:
        meters, times, rows, codes = zip(*readings, strict=True)
        numbers = np.array([self._numbers[meter] for meter in meters], np.uint32)
        order = np.argsort(numbers, kind="stable")
        numbers, time = numbers[order], np.array(times, np.int64)[order]
        values = np.fromiter(chain(*rows), np.float64).reshape(-1, len(INPUTS))[order]
        quality = np.fromiter(chain(*codes), np.uint8).reshape(-1, len(INPUTS))[order]
        self._mark_frozen(numbers, time, values, quality)
        by_input = dict(zip(INPUTS, values.T, strict=True))
        samples = new_samples(time, by_input, self._bridge[numbers], quality)
        return Batch(numbers, samples, signals_of(samples))

    def _mark_frozen(
        self,
        numbers: NDArray[np.uint32],
        time: NDArray[np.int64],
        values: NDArray[np.float64],
        quality: NDArray[np.uint8],
    ) -> None:
        good = quality == Quality.GOOD
        rows, columns = np.nonzero(good & (values != self._last_good[numbers]))
        self._last_good[numbers[rows], columns] = values[rows, columns]
        self._changed[numbers[rows], columns] = time[rows]
        frozen = good & (time[:, None] - self._changed[numbers] >= self._frozen_after[numbers])
        # A line at rest reads the same dp for as long as it rests.
        for column in (_DP, _DP_LOW):
            frozen[:, column] &= values[:, column] > self._at_rest[numbers]
        # And the low-range transmitter stands at its top whenever the flow is high.
        frozen[:, _DP_LOW] &= values[:, _DP_LOW] < self._low_range_top[numbers]
        quality[frozen] = Quality.FROZEN
