"""From what a dp meter's transmitters read to the conditions that the flow is computed at."""

import math
from typing import NamedTuple

import numpy as np

from gasledger.compute.arrays import Array, Constant, set_flag, some
from gasledger.compute.flags import Flag
from gasledger.compute.metering.inputs import Inputs
from gasledger.compute.metering.line import LineChannels, channel_error, line_channels, screen_line
from gasledger.compute.spec import MeterSpec, Transmitter

from .roughness_and_edge import edge_radius

_LEAST_DP = 1e-9  # anything less is zero, whatever the cut-off
_ZERO_DRIFT = 0.01  # share of its span that a dp transmitter may read below its range
# Further below, it has failed. That lies between 3.8 mA, the lowest reading of a 4-20 mA loop,
# and the 3.6 mA of its alarm.
_DOWNSCALE = 0.02


class Channels(NamedTuple):
    """A meter's input settings as plain numbers. NaN stands for a part that it does not have."""

    dp_floor: Constant
    dp_top: Constant
    dp_error: Constant
    dp_cutoff: Constant
    low_floor: Constant
    low_switch: Constant
    low_top: Constant
    low_error: Constant
    atmosphere: Constant
    pressure_low: Constant
    pressure_high: Constant
    pressure_error: Constant
    temperature_low: Constant
    temperature_high: Constant
    temperature_error: Constant
    fixed_humidity: Constant
    edge_radius: Constant
    edge_measured_at: Constant
    fitted_pressure_low: Constant
    fitted_pressure_high: Constant
    fitted_temperature_low: Constant
    fitted_temperature_high: Constant
    model_pressure_low: Constant
    model_pressure_high: Constant
    model_temperature_low: Constant
    model_temperature_high: Constant
    beyond_model: Constant  # 1 when the composition is outside the model's range
    dp_failed_below: Constant = -math.inf
    low_failed_below: Constant = -math.inf

    @property
    def line(self) -> LineChannels:
        return LineChannels._make(getattr(self, name) for name in LineChannels._fields)


def _floor(dp: Transmitter, share: float = _ZERO_DRIFT) -> float:
    return dp.low - share * (dp.high - dp.low)


def make_channels(spec: MeterSpec, beyond_model: bool = False) -> Channels:
    instruments, dp = spec.instruments, spec.instruments.dp
    low = instruments.dp_low or Transmitter(math.nan, math.nan, math.nan)
    blunts = spec.element.kind == "orifice" and spec.standard == "gost-8.586"
    values = Channels(
        dp_floor=_floor(dp),
        dp_top=dp.high,
        dp_error=channel_error(dp),
        dp_cutoff=max(instruments.dp_cutoff, _LEAST_DP),
        low_floor=_floor(low),
        low_switch=instruments.dp_low_switch * low.high,
        low_top=low.high,
        low_error=channel_error(low),
        edge_radius=spec.element.edge_radius,
        edge_measured_at=spec.element.edge_measured_at if blunts else None,
        dp_failed_below=_floor(dp, _DOWNSCALE),
        low_failed_below=_floor(low, _DOWNSCALE),
        **line_channels(spec, beyond_model)._asdict(),
    )
    return Channels._make(np.array(values, np.float64))  # None becomes NaN


class FlowConditions(NamedTuple):
    dp: Array
    dp_error: Constant
    pressure: Array  # absolute
    temperature: Array
    humidity: Constant
    edge_radius: Constant


class Screened(NamedTuple):
    conditions: FlowConditions
    flowing: Array  # above the cut-off, with every input present
    stopped: Array  # below the cut-off
    flags: Array


def edge_radius_at(channels: Channels, time: Array) -> Constant:
    dated = np.isfinite(channels.edge_measured_at)
    if not some(dated):
        return channels.edge_radius
    age = np.where(np.isfinite(time), time - channels.edge_measured_at, np.nan)
    return edge_radius(channels.edge_radius, np.where(dated, age, 0))


def _choose_dp(c: Channels, inputs: Inputs, flags: Array) -> tuple[Array, Constant]:
    """The differential pressure and its limit of error, from the better working transmitter."""
    dp, low = inputs.dp, inputs.dp_low
    if low is None or not some(c.low_top > 0):
        if some(downscale := dp < c.dp_floor):
            set_flag(flags, downscale, Flag.INPUT_OUT_OF_RANGE)
            dp = np.where(dp < c.dp_failed_below, np.nan, dp)
        return dp, c.dp_error
    unsaturated = np.isfinite(low) & (low < c.low_top)
    # A low-range transmitter that is downscale, or that the other contradicts, is not believed.
    preferred = (low <= c.low_switch) & (low >= c.low_floor) & (dp <= c.low_top + c.dp_error)
    use_low = unsaturated & (preferred | ~np.isfinite(dp))
    set_flag(flags, use_low, Flag.LOW_RANGE_DP)
    downscale = dp < c.dp_floor
    set_flag(flags, downscale | (low < c.low_floor), Flag.INPUT_OUT_OF_RANGE)
    # With the main one downscale, only the low-range one can say whether gas flows.
    rescued = downscale & unsaturated & (low >= c.low_floor)
    set_flag(flags, rescued, Flag.LOW_RANGE_DP)
    use_low |= rescued
    dp = np.where((downscale & (low >= c.low_top)) | (dp < c.dp_failed_below), np.nan, dp)
    low = np.where(low < c.low_failed_below, np.nan, low)
    return np.where(use_low, low, dp), np.where(use_low, c.low_error, c.dp_error)


def screen(c: Channels, inputs: Inputs) -> Screened:
    flags = np.zeros(len(inputs), np.uint32)
    dp, dp_error = _choose_dp(c, inputs, flags)
    pressure, temperature, humidity, present = screen_line(c.line, inputs, flags)
    has_dp = np.isfinite(dp)
    present &= has_dp
    radius = edge_radius_at(c, inputs.time)
    if np.ndim(radius):
        present &= np.isfinite(radius)
    stopped = has_dp & (dp < c.dp_cutoff)
    if some(above := has_dp & (dp > c.dp_top)):
        dp = np.minimum(dp, c.dp_top)
        set_flag(flags, above, Flag.DP_ABOVE_RANGE)
    set_flag(flags, ~present, Flag.INPUT_FAILED)
    set_flag(flags, stopped, Flag.BELOW_CUTOFF)
    flowing = present & ~stopped
    if some(idle := ~flowing):
        # As NaN they cost the model nothing, and leave the iteration at once.
        pressure[idle] = np.nan
    conditions = FlowConditions(dp, dp_error, pressure, temperature, humidity, radius)
    return Screened(conditions, flowing, stopped, flags)
