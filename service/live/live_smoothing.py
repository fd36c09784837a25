"""Smoothing polled inputs one sample at a time, to the values that a recalculation would give."""

from collections.abc import Iterable

import numpy as np

from gasledger.compute.engine.smoothing import Smoother, longest_step
from gasledger.compute.volumes.totals import REACH
from gasledger.service.recalculation.calculation import Signals, signals_of
from gasledger.storage.database.store import Store
from gasledger.storage.samples.journal import read_samples
from gasledger.storage.samples.records import CALCULATION_INPUTS, Samples, join
from gasledger.storage.timeline.settings import settings_by_id, settings_spans


class LiveSmoothing:
    def __init__(self) -> None:
        self._by_meter: dict[str, tuple[float, int, dict[str, Smoother]]] = {}

    def forget(self, meters: Iterable[str] | None = None) -> None:
        """They start again from what is on record."""
        for meter in list(self._by_meter) if meters is None else meters:
            self._by_meter.pop(meter, None)

    def smooth(
        self, store: Store, meter: str, weight: float, samples: Samples, signals: Signals, row: int
    ) -> None:
        moment = int(samples["time"][row])
        bridge = int(min(samples["bridge"].item(row), longest_step(weight)))
        known_weight, last, smoothers = self._by_meter.get(meter, (0.0, moment, {}))
        if not smoothers or last >= moment:
            smoothers = _warmed(store, meter, weight, moment, bridge)
        elif known_weight != weight:
            smoothers = {name: Smoother(weight) for name in CALCULATION_INPUTS}
        for name, smoother in smoothers.items():
            signals[name][row] = smoother.step(moment, signals[name].item(row), bridge)
        self._by_meter[meter] = weight, moment, smoothers


def _warmed(
    store: Store, meter: str, weight: float, moment: int, bridge: int
) -> dict[str, Smoother]:
    """As they would stand had the service never stopped."""
    memory = int(np.log(1e-9) / np.log(weight)) + 1
    start, atmosphere = moment - min(REACH, memory * bridge), 0.0
    for span in settings_spans(store, meter, start, moment + 1):
        instruments = settings_by_id(store, span.settings).spec.instruments
        atmosphere = instruments.added_pressure
        start = start if instruments.smoothing == weight else span.end
    recent = join(list(read_samples(store, meter, start, moment, intact=True)))
    smoothers = {name: Smoother(weight) for name in CALCULATION_INPUTS}
    times = recent["time"].tolist()
    bridges = np.minimum(recent["bridge"], longest_step(weight)).astype(np.int64).tolist()
    for name, values in signals_of(recent, atmosphere).items():
        for step in zip(times, values.tolist(), bridges, strict=True):
            smoothers[name].step(*step)
    return smoothers
