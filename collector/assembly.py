"""Makes one Reading of the samples that a meter's links deliver."""

from collections.abc import Callable, Sequence
from math import nan
from time import monotonic, time_ns

from gasledger.config.field.quality import INPUTS, Quality
from gasledger.config.field.wiring import WiredMeter

from .driver import PointValue, TimedValue, UntimedValue
from .readings import Reading
from .value_age import AgeCheck


class MeterAssembly:
    """Polls of the meter are due at `origin` + n · interval on the monotonic clock."""

    def __init__(
        self, name: str, meter: WiredMeter, origin: float, deliver: Callable[[Reading], None]
    ) -> None:
        self.name, self.meter, self.origin = name, meter, origin
        self.is_retired = False
        self._deliver = deliver
        self._link_count = len({point.link for point in meter.points})
        self._values = [nan] * len(INPUTS)
        self._qualities: list[int] = [Quality.ABSENT] * len(INPUTS)
        self._causes = [""] * len(INPUTS)
        self._ticks: dict[str, int] = {}
        self._ages: dict[int, AgeCheck] = {}
        self._has_waited = False
        self._last_time = 0

    @property
    def error(self) -> str:
        """Why inputs of the last poll were not good; empty if all were."""
        if max(self._qualities) <= Quality.ABSENT:
            return ""
        inputs_by_cause: dict[str, list[str]] = {}
        for name, quality, cause in zip(INPUTS, self._qualities, self._causes, strict=True):
            if quality > Quality.ABSENT:
                inputs_by_cause.setdefault(cause, []).append(name)
        return "; ".join(f"{', '.join(names)}: {cause}" for cause, names in inputs_by_cause.items())

    def take(
        self, link: str, tick: int, time: int, slots: Sequence[int], samples: Sequence[PointValue]
    ) -> None:
        values, qualities, causes = self._values, self._qualities, self._causes
        for slot, sample in zip(slots, samples, strict=True):
            if len(sample) == 5:
                sample = self._judge_age(slot, sample)
            values[slot], qualities[slot], causes[slot], _ = sample
        if self.is_retired or (self._link_count > 1 and not self._is_complete(link, tick)):
            return
        # A late poll and the next can fall into one millisecond, and time is a reading's key.
        self._last_time = time = time + 1 if time == self._last_time else time
        self._deliver(Reading(self.name, time, tuple(values), tuple(qualities)))

    def _judge_age(self, slot: int, sample: TimedValue) -> UntimedValue:
        if slot not in self._ages:
            point = next(point for point in self.meter.points if point.input == INPUTS[slot])
            self._ages[slot] = AgeCheck(point.register.age_limit)
        return self._ages[slot].judge(sample, time_ns() // 1_000_000, monotonic())

    def _is_complete(self, link: str, tick: int) -> bool:
        """Every link has delivered since the last reading, so that no sample is used twice."""
        self._ticks[link] = tick
        if len(self._ticks) < self._link_count:
            return False
        if len(set(self._ticks.values())) > 1 and not self._has_waited:
            self._has_waited = True  # lets a link that fell behind get back in step
            return False
        self._ticks.clear()
        self._has_waited = False
        return True
