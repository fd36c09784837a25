"""The line's pressure, temperature and humidity, which every kind of meter measures."""

import math
from typing import NamedTuple

import numpy as np

from gasledger.compute.arrays import Array, Constant, outside, set_flag, some
from gasledger.compute.flags import Flag
from gasledger.compute.gas.models import model_named
from gasledger.compute.spec import MeterSpec, Transmitter

from .inputs import Inputs


class LineChannels(NamedTuple):
    """The settings of those inputs as plain numbers, and the ranges in which they are trusted."""

    atmosphere: Constant
    pressure_low: Constant
    pressure_high: Constant
    pressure_error: Constant
    temperature_low: Constant
    temperature_high: Constant
    temperature_error: Constant
    fixed_humidity: Constant  # NaN where an input gives it
    fitted_pressure_low: Constant
    fitted_pressure_high: Constant
    fitted_temperature_low: Constant
    fitted_temperature_high: Constant
    model_pressure_low: Constant
    model_pressure_high: Constant
    model_temperature_low: Constant
    model_temperature_high: Constant
    beyond_model: Constant  # 1 when the composition is outside the model's range


class LineConditions(NamedTuple):
    pressure: Array  # absolute
    temperature: Array
    humidity: Constant
    present: Array  # all three have a value


def channel_error(transmitter: Transmitter) -> float:
    """The limit of error of a transmitter and the devices in series after it.

        Δ = √(Δ_transmitter² + Σ (w·γ/100·span)²)

    γ is a stage's accuracy, and w is 2 from a square-root stage on, otherwise 1.

    Units: the transmitter's own; γ in % of its span.
    Limits: the errors are independent. A square-root stage is taken at the top of the range.
    Source: GOST 8.586.5, as given by Masniak (2021).

    >>> from gasledger.compute.spec import Stage
    >>> channel_error(Transmitter(0, 1000, 3.0, (Stage(0.4),)))
    5.0
    """
    errors, weight = [transmitter.error], 1
    for stage in transmitter.stages:
        weight = 2 if stage.square_root else weight
        errors.append(weight * stage.accuracy_pct / 100 * (transmitter.high - transmitter.low))
    return math.hypot(*errors)


def line_channels(spec: MeterSpec, beyond_model: bool = False) -> LineChannels:
    """A meter's settings as `LineChannels`, with the limit of error of the absolute pressure.

        Δ_p = √(Δ_gauge² + Δ_atmosphere²), if the transmitter reads gauge pressure

    Units: Pa and K.
    Limits: the two errors are independent.
    Source: GOST 8.586.5, as given by Masniak (2021), where it is written in relative terms.
    """
    instruments, model = spec.instruments, model_named(spec.gas.model)
    pressure, temperature = instruments.pressure, instruments.temperature
    air = instruments.atmosphere
    values = LineChannels(
        air.pressure if air else 0.0,
        *(pressure.low, pressure.high),
        math.hypot(channel_error(pressure), air.error if air else 0.0),
        *(temperature.low, temperature.high, channel_error(temperature)),
        0.0 if spec.gas.humidity == "dry" else spec.gas.fixed_humidity,
        *spec.design.pressure_range,
        *spec.design.temperature_range,
        *model.pressure_range,
        *model.temperature_range,
        beyond_model,
    )
    return LineChannels._make(np.array(values, np.float64))  # None becomes NaN


def range_flags(c: LineChannels, pressure: Array, temperature: Array, flags: Array) -> None:
    unfitted = outside(pressure, c.fitted_pressure_low, c.fitted_pressure_high)
    unfitted |= outside(temperature, c.fitted_temperature_low, c.fitted_temperature_high)
    set_flag(flags, unfitted, Flag.OUTSIDE_FITTED_RANGE)
    beyond = outside(pressure, c.model_pressure_low, c.model_pressure_high)
    beyond |= outside(temperature, c.model_temperature_low, c.model_temperature_high)
    set_flag(flags, beyond, Flag.OUTSIDE_MODEL_RANGE)
    set_flag(flags, c.beyond_model > 0, Flag.OUTSIDE_MODEL_RANGE)


def screen_line(c: LineChannels, inputs: Inputs, flags: Array) -> LineConditions:
    """Adds to `flags` what is out of range. The pressure is a new array: callers may change it."""
    pressure, temperature = inputs.pressure + c.atmosphere, inputs.temperature
    present = np.isfinite(pressure) & np.isfinite(temperature)
    out_of_range = outside(inputs.pressure, c.pressure_low, c.pressure_high)
    out_of_range |= outside(temperature, c.temperature_low, c.temperature_high)
    humidity = c.fixed_humidity
    if some(live := np.isnan(humidity)):
        humidity = np.where(live, np.nan if inputs.humidity is None else inputs.humidity, humidity)
        present &= np.isfinite(humidity)
        out_of_range |= humidity < 0
    set_flag(flags, out_of_range, Flag.INPUT_OUT_OF_RANGE)
    range_flags(c, pressure, temperature, flags)
    return LineConditions(pressure, temperature, humidity, present)
