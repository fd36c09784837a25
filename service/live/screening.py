"""What happens to polled readings before they are calculated: overrides, freezing, smoothing."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from itertools import chain
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gasledger.collector.readings import Reading
from gasledger.compute.engine.smoothing import Smoother
from gasledger.compute.volumes.totals import REACH
from gasledger.config.field.quality import INPUTS, Quality
from gasledger.service.history.calculation import Signals, signals_of
from gasledger.service.history.sample_import import bridge_ms
from gasledger.service.ledger import Ledger
from gasledger.storage.database.store import StoreError, now
from gasledger.storage.events import held_inputs
from gasledger.storage.samples.journal import read_samples
from gasledger.storage.samples.records import (
    CALCULATION_INPUTS,
    Samples,
    join,
    new_samples,
    qualities,
)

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
        self._ledger, self._numbers = ledger, numbers
        shape = (max(numbers.values()) + 1, len(INPUTS))
        self._last_good = np.full(shape, np.nan)
        self._changed = np.zeros(shape, np.int64)
        self._frozen_after = np.full(shape, np.inf)
        self._at_rest = np.zeros(shape[0])
        self._low_range_top = np.full(shape[0], np.inf)
        self._bridge = np.full(shape[0], bridge_ms(ledger.site, 1))
        self._smoothers: dict[int, dict[str, Smoother]] = {}
        self._overrides: list[held_inputs.Override] = []
        self._begun: set[tuple[str, str]] = set()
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
            if meter.smoothing:
                self._smoothers[number] = self._warmed_smoothers(name, meter.smoothing)
        self._read_overrides()

    def _read_overrides(self) -> None:
        known = self._ledger.site.file.meters
        self._overrides = [o for o in held_inputs.overrides(self._ledger.store) if o.meter in known]
        for meter, name, mode, _, since, *_ in self._overrides:
            place = (self._numbers[meter], INPUTS.index(name))
            if mode == "calibration" and self._changed[place] == 0:
                # After a restart, the value to hold is the last one on record.
                recent = self._recent(meter, REACH)
                held = qualities(recent)[:, place[1]] == Quality.CALIBRATION
                values = signals_of(recent.compress(held | (recent["time"] < since)))[name]
                self._last_good[place] = next(iter(values[np.isfinite(values)][::-1]), np.nan)
                self._changed[place] = now()

    def screen(self, readings: Sequence[Reading]) -> Batch:
        meters, times, rows, codes = zip(*readings, strict=True)
        numbers = np.array([self._numbers[meter] for meter in meters], np.uint32)
        order = np.argsort(numbers, kind="stable")
        numbers, time = numbers[order], np.array(times, np.int64)[order]
        values = np.fromiter(chain(*rows), np.float64).reshape(-1, len(INPUTS))[order]
        quality = np.fromiter(chain(*codes), np.uint8).reshape(-1, len(INPUTS))[order]
        # Now, or a calibrator's first test value would be taken for the last good one.
        with suppress(StoreError):  # the pipeline reports that when it stores the batch
            self._read_overrides()
        self._mark_overridden(numbers, time, quality)
        self._mark_frozen(numbers, time, values, quality)
        self._fill_overridden(numbers, values, quality)
        by_input = dict(zip(INPUTS, values.T, strict=True))
        samples = new_samples(time, by_input, self._bridge[numbers], quality)
        signals = signals_of(samples)
        for row in np.flatnonzero(np.isin(numbers, list(self._smoothers))).tolist():
            moment, bridge = int(time[row]), int(self._bridge[numbers[row]])
            for name, smoother in self._smoothers[int(numbers[row])].items():
                signals[name][row] = smoother.step(moment, signals[name].item(row), bridge)
        return Batch(numbers, samples, signals)

    def _mark_overridden(
        self, numbers: NDArray[np.uint32], time: NDArray[np.int64], quality: NDArray[np.uint8]
    ) -> None:
        # With the whole device silent nothing says that gas flows, so nothing is held.
        codes = quality[:, : len(CALCULATION_INPUTS)]
        answering = ((codes != Quality.NO_REPLY) & (codes != Quality.ABSENT)).any(axis=1)
        for meter, name, mode, _, since, *_ in self._overrides:
            rows = (numbers == self._numbers[meter]) & answering
            # Once begun, it holds also if the clock is set back.
            if (meter, name) not in self._begun and since <= now():
                rows &= time >= since
            code = Quality.CONSTANT if mode == "constant" else Quality.CALIBRATION
            quality[rows, INPUTS.index(name)] = code
        self._begun = {(override.meter, override.input) for override in self._overrides}

    def _fill_overridden(
        self, numbers: NDArray[np.uint32], values: NDArray[np.float64], quality: NDArray[np.uint8]
    ) -> None:
        for meter, name, _, value, *_ in self._overrides:
            number, column = self._numbers[meter], INPUTS.index(name)
            rows = (numbers == number) & (quality[:, column] >= Quality.CALIBRATION)
            values[rows, column] = self._last_good[number, column] if value is None else value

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

    def _warmed_smoothers(self, meter: str, weight: float) -> dict[str, Smoother]:
        """As they would stand had the service never stopped."""
        memory = int(np.log(1e-9) / np.log(weight)) + 1
        recent = self._recent(meter, min(REACH, memory * int(self._bridge[self._numbers[meter]])))
        smoothers = {name: Smoother(weight) for name in CALCULATION_INPUTS}
        times, bridges = recent["time"].tolist(), recent["bridge"].tolist()
        for name, values in signals_of(recent).items():
            for step in zip(times, values.tolist(), bridges, strict=True):
                smoothers[name].step(*step)
        return smoothers

    def _recent(self, meter: str, span: int) -> Samples:
        store = self._ledger.store
        with store.reading():
            return join(list(read_samples(store, meter, now() - span, now() + 1)))
