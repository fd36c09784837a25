"""The conditions that a user gives for a calculation, as arrays of one length in SI units."""

from dataclasses import dataclass, replace

import numpy as np

from gasledger.compute.arrays import Array
from gasledger.compute.spec import GasSettings
from gasledger.config.errors import InputError, Option


@dataclass(frozen=True)
class GivenConditions:
    """NaN is a missing value, and gives a row without a result."""

    pressure: Array
    temperature: Array
    relative_humidity: Array | None = None  # in %
    absolute_humidity: Array | None = None

    def with_humidity(self, settings: GasSettings) -> tuple[GasSettings, Array | None]:
        """The settings for the humidity that was given, and that humidity as the model takes it."""
        relative, absolute = self.relative_humidity, self.absolute_humidity
        if relative is not None:
            option = Option("relative_humidity")
            if absolute is not None:
                raise InputError("give one humidity: ", option, " or ", Option("absolute_humidity"))
            refuse_rows((relative < 0) | (relative > 100), option, " lies between 0 and 100 %")
            return replace(settings, humidity="relative", fixed_humidity=None), relative / 100
        if absolute is not None:
            refuse_rows(absolute < 0, Option("absolute_humidity"), " must not be negative")
            return replace(settings, humidity="absolute", fixed_humidity=None), absolute
        return settings, None

    def refuse_impossible(self) -> None:
        refuse_rows(self.pressure <= 0, Option("pressure"), " must be above zero")
        refuse_rows(self.temperature <= 0, Option("temperature"), " must be above absolute zero")

    def at_first(self, rows: Array) -> str:
        """The conditions of the first marked row, for a sentence."""
        pressure, temperature = self.pressure[rows.argmax()], self.temperature[rows.argmax()]
        return f"at {pressure / 1e6:g} MPa and {temperature - 273.15:g} degC"


def refuse_rows(wrong: Array, *cause: str | Option) -> None:
    if wrong.any():
        count, first = np.count_nonzero(wrong), wrong.argmax()
        place = f" (in {count} of {len(wrong)} rows, first at position {first})"
        raise InputError(*cause, place if len(wrong) > 1 else "")
