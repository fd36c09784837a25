"""Polled readings as samples, with those marked that have stopped changing."""

from collections.abc import Mapping, Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gasledger.collector.readings import Reading
from gasledger.config.field.quality import INPUTS, Quality
from gasledger.service.imports.frozen import frozen_limits
from gasledger.service.imports.sample_import import bridge_ms
from gasledger.service.ledger import Ledger
from gasledger.service.recalculation.calculation import Signals, signals_of
from gasledger.storage.samples.records import Samples, new_samples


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
        self._frozen_above, self._frozen_below = np.zeros((2, *shape))
        self._bridge = np.full(shape[0], bridge_ms(ledger.site, 1))
        for name, meter in ledger.site.file.meters.items():
            number = numbers[name]
            self._bridge[number] = bridge_ms(ledger.site, meter.poll_interval)
            for input_name, limit in frozen_limits(meter).items():
                place = number, INPUTS.index(input_name)
                self._frozen_after[place], self._frozen_above[place], self._frozen_below[place] = (
                    limit
                )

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
        frozen &= (values > self._frozen_above[numbers]) & (values < self._frozen_below[numbers])
        quality[frozen] = Quality.FROZEN
