"""One meter's share of a file on its way into a change's draft, checked against that meter."""

from collections import Counter
from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from gasledger.collector.files.readings.description import ReadingsFile
from gasledger.compute.volumes.calendar import FOREVER
from gasledger.config.errors import InputError, Option
from gasledger.config.field.quality import INPUTS, Quality
from gasledger.service.known_meters import known_meter
from gasledger.service.ledger import Ledger
from gasledger.storage.samples.records import ABSOLUTE, AS_TRANSMITTED, GAUGE, Samples, new_samples
from gasledger.storage.timeline.settings import settings_by_id, settings_spans

from .frozen import FrozenWatch

_PRESSURE_KINDS = {None: AS_TRANSMITTED, "absolute": ABSOLUTE, "gauge": GAUGE}
_AIR = 120e3  # Pa; a pressure of the other kind lies up to this far outside the range
CODE_OUT_OF_RANGE = "(a code such as 9999)"


class Intake:
    def __init__(self, ledger: Ledger, meter: str, file: ReadingsFile) -> None:
        self.meter, self.settings = meter, known_meter(ledger, meter)
        self._ledger, self._file = ledger, file
        self.frozen = FrozenWatch(self.settings)
        self.rows, self.interval, self.bridge = 0, 0.0, 0.0  # the last two in s
        self.start, self.end = FOREVER, 0  # in ms
        self.notes: list[str] = []
        self.bad_cells: Counter[tuple[str, str]] = Counter()
        kind = self.settings.gas.live_humidity
        if kind and file.humidity_kind != kind:
            raise InputError(f"{file.name}: meter '{meter}' needs a column of {kind} humidity")
        if file.humidity_kind and not kind:
            self.notes.append(
                f"The humidity column is not used, because '{meter}' does not measure humidity."
            )

    def readings(
        self,
        time: NDArray[np.int64],
        values: Mapping[str, NDArray[np.float64]],
        qualities: Mapping[str, NDArray[np.uint8]],
        bridge: int,
    ) -> Samples:
        start, end = int(time.min()), int(time.max())
        self._check_pressure_kind(start, end + 1)
        self.rows, self.start, self.end = (
            self.rows + len(time),
            min(self.start, start),
            max(self.end, end),
        )
        values, quality = dict(values), None
        if marked := {name: codes for name, codes in qualities.items() if codes.any()}:
            quality = np.zeros((len(time), len(INPUTS)), np.uint8)
            for name, codes in marked.items():
                own = quality[:, INPUTS.index(name)]
                own[:] = codes
                values[name] = self._without_codes(name, values[name], own)
        samples = new_samples(time, values, bridge, quality)
        if self._file.pressure_kind:
            samples["pressure_kind"] = _PRESSURE_KINDS[self._file.pressure_kind]
        return samples

    def _without_codes(
        self, name: str, values: NDArray[np.float64], quality: NDArray[np.uint8]
    ) -> NDArray[np.float64]:
        """A value such as 9999 is a reading if the transmitter can read it."""
        doubtful = (quality == Quality.SENTINEL) & np.isfinite(values)
        low, high = getattr(getattr(self.settings.inputs, name), "range", (-np.inf, np.inf))
        margin = _AIR * (name == "pressure")
        is_code = doubtful & ((values < low - margin) | (values > high + margin))
        quality[doubtful & ~is_code] = Quality.GOOD
        self.bad_cells += Counter({(name, CODE_OUT_OF_RANGE): int(is_code.sum())})
        return np.where(is_code, np.nan, values)

    def _check_pressure_kind(self, start: int, end: int) -> None:
        """By the settings of the readings' own time."""
        store, meter, file = self._ledger.store, self.meter, self._file
        spans = settings_spans(store, meter, start, end)
        is_gauge = [settings_by_id(store, s.settings).spec.instruments.atmosphere for s in spans]
        if file.pressure_kind == "gauge" and not all(is_gauge):
            when = self._ledger.site.local_time(spans[is_gauge.index(None)].start)
            raise InputError(
                f"{file.name}: the pressure is gauge, but at {when} meter '{meter}' reads "
                "absolute pressure and has no atmospheric_pressure to add; give the air's with ",
                Option("atmospheric_pressure", "101.325kPa"),
                ", or correct the meter's kind for that time with 'gasledger edit --setting'",
            )
        reads_gauge = any(is_gauge) or self.settings.inputs.pressure.kind == "gauge"
        if file.pressure_kind is None and reads_gauge:
            raise InputError(
                f"{file.name}: meter '{meter}' reads gauge pressure, or did at these times, and "
                "the header does not say which kind the file holds; add ",
                Option("pressure_kind", "absolute"),
                " or ",
                Option("pressure_kind", "gauge"),
            )
